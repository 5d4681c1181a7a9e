<?php
// A small OASIS DB-Adapter, as a router for `php -S`. It knows only what the specification says.
//
// The folder in $ADAPTER holds records.json and quirks.json. A table is a file in tables/, and each
// call adds a line to calls.jsonl. While a file named "hold" is there, query.php does not answer.

$folder = getenv('ADAPTER');
$quirks = json_decode(file_get_contents("$folder/quirks.json"));
$script = basename(parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH));
$given = quirk('only_get') ? $_GET : $_REQUEST;
$call = ['script' => $script, 'url' => $_SERVER['REQUEST_URI']] + $given;
$line = json_encode($call, JSON_INVALID_UTF8_SUBSTITUTE) . "\n";
file_put_contents("$folder/calls.jsonl", $line, FILE_APPEND);

function quirk($name) {
    return in_array($name, $GLOBALS['quirks']);
}

function given($name) {
    return $GLOBALS['given'][$name] ?? '';
}

function encoded($text) {
    return quirk('latin1') ? iconv('UTF-8', 'ISO-8859-1', $text) : $text;
}

function say(...$lines) {
    foreach ($lines as $line) echo encoded($line), quirk('crlf') ? "\r\n" : "\n";
}

function fail($code, $message) {
    if ($GLOBALS['script'] == 'load.php') echo serialize("$code $message");
    else say($code, $message);
    exit;
}

function records() {
    return json_decode(file_get_contents("$GLOBALS[folder]/records.json"), true);
}

function table_file($name) {
    return "$GLOBALS[folder]/tables/" . basename($name);
}

function table() {
    if (given('TABLE') === '') fail(1, 'Table name not specified');
    if (!is_file(table_file(given('TABLE')))) fail(3, 'DB query failed on ' . given('TABLE'));
    return json_decode(file_get_contents(table_file(given('TABLE'))), true);
}

function values($record, $name) {
    return (array) ($record[$name] ?? 'MISSING-IN-DBA');
}

function is_member() {
    return given('USERNAME') === 'curator' && given('PASSWORD') === 'pass word&1';
}

function holds($record, $term) {
    [$name, $word] = str_contains($term, ':') ? explode(':', $term, 2) : [null, $term];
    $values = $name ? (array) ($record[$name] ?? []) : array_merge(...array_map(
        fn($each) => (array) $each, array_values($record)));
    return preg_match('/(?<!\pL)' . preg_quote($word, '/') . '(?!\pL)/iu', implode(' ', $values));
}

function matches($record, $terms) {
    $mediatypes = preg_grep('/^mediatype:/', $terms);
    foreach (array_diff($terms, $mediatypes) as $term) {
        if ($term[0] == '-' ? holds($record, substr($term, 1)) : !holds($record, $term)) return false;
    }
    return !$mediatypes || array_filter($mediatypes, fn($term) => holds($record, $term));
}

if (given('COMPRESS')) ob_start('ob_gzhandler');
if (quirk('bom')) echo "\xEF\xBB\xBF";
if (quirk('warning') || quirk('plain_warning')) {
    ini_set('display_errors', '1');
    ini_set('html_errors', quirk('warning') ? '1' : '0');
    echo $undefined;
}

switch (quirk("no_$script") ? '' : $script) {
case 'query.php':
    for (; file_exists("$folder/hold"); clearstatcache()) usleep(5000);
    if (quirk('strict') && given('USERNAME') !== '' && !is_member()) fail(2, 'General error');
    $query = quirk('latin1') ? iconv('ISO-8859-1', 'UTF-8', given('QUERY')) : given('QUERY');
    $terms = preg_split('/[\s+]+/', $query, -1, PREG_SPLIT_NO_EMPTY);
    $found = array_filter(records(), fn($record) => matches($record, $terms)
        && (is_member() || quirk('careless') || ($record['is_public'] ?? '') !== 'no'));
    $name = 'tmp_' . bin2hex(random_bytes(6));
    file_put_contents(table_file($name), json_encode(array_values($found)));
    say(0, 'Temporary table is ready', $name);
    break;
case 'auth.php':
    say(is_member() ? 0 : 1);
    break;
case 'getids.php':
    say(0, 'Result is ready', ...array_column(table(), 'origin_id'));
    break;
case 'cleanup.php':
    say(is_file(table_file(given('TABLE'))) && unlink(table_file(given('TABLE'))) ? 0 : 1);
    break;
case 'detail.php':
    if (!quirk('bare')) say(0, 'Result is ready');
    foreach (records() as $record) {
        if ($record['origin_id'] !== given('ORIGINID')) continue;
        foreach (array_keys($record) as $name) {
            foreach (values($record, $name) as $value) say("$name " . addcslashes($value, "\n\r\\"));
        }
    }
    break;
case 'multiload.php':
    $table = table();
    if (!quirk('bare')) say(0, 'Result is ready');
    foreach (explode(',', given('ATTRNAME')) as $name) {  // column by column, as an SQL union gives
        foreach ($table as $record) {
            foreach (values($record, $name) as $value) {
                say("$record[origin_id] $name " . addcslashes($value, "\n\r\\"));
            }
        }
    }
    break;
case 'load.php':
    $column = [];
    foreach (table() as $record) {
        $values = array_map('encoded', values($record, given('ATTRNAME')));
        $column[$record['origin_id']] = count($values) == 1 ? $values[0] : $values;
    }
    echo serialize($column);
    break;
default:
    http_response_code(404);
}
