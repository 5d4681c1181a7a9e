<?xml version="1.0" encoding="UTF-8"?>
<OpenSearchDescription xmlns="http://a9.com/-/spec/opensearch/1.1/">
  <ShortName>{{ site_title | truncate(16, true, "", 0) }}</ShortName>
  <Description>Search {{ site_title }}</Description>
  <InputEncoding>UTF-8</InputEncoding>
  <Image width="16" height="16" type="image/svg+xml">{{ base_url }}/static/icon.svg</Image>
  <Url type="text/html" template="{{ base_url }}/?q={searchTerms}"/>
</OpenSearchDescription>
