"""The source `oasis`: a remote OASIS DB-Adapter."""
