"""direct2experts documents, pasted together as real sites do it."""


def description(name, prefix, more=""):
    fields = f"<name>{name}</name><aggregate-query>{prefix}</aggregate-query>{more}"
    return f"<site-description>{fields}</site-description>"


def site_list(prefixes):
    """`prefixes` maps the sites' names to their aggregate queries."""
    return f"<site-list>{''.join(description(*each) for each in prefixes.items())}</site-list>"


def result(count, url="https://alder.example.org/people", preview="", population="faculty,staff"):
    return (
        f"<aggregation-result><count>{count}</count><population-type>{population}</population-type>"
        f"<preview-URL>{preview}</preview-URL><search-results-URL>{url}</search-results-URL>"
        "</aggregation-result>"
    )
