"""Z39.50-1995 from the client's side. Tag numbers are those of the standard's ASN.1 module."""
