"""Users' SQL to compare between engines, on the rows of awkward_rows.py.

A case must give DuckDB's values on every engine. After an engine's dialect, such as `spark:` (or `pg:` for
`postgres:`), it must do so on that engine. After `typed:` it must where the columns' kinds are known, as in a metric.
Elsewhere it may be refused or an error, but it may never differ.
"""

PARTS = "year quarter month week day dow isodow doy isoyear yearweek hour minute second millisecond microsecond epoch"
PART_FUNCTIONS = """year quarter month week weekofyear day dayofmonth dayofyear dayofweek weekday isodow isoyear
    yearweek hour minute second millisecond microsecond decade century millennium dayname monthname last_day
    days_in_month epoch epoch_us epoch_ns"""
SHORT_UNITS = "day week hour minute second millisecond microsecond"
DIRECTIVES = "a A w u d -d b h B m -m y -y Y G H -H I -I p M -M S -S f g n z j -j U W V c x X T %"
FORMATS = [
    *(
        "%Y-%m-%d",
        "%d/%m/%Y %H:%M",
        "%Y%m%d%H%M%S",
        "%Y-%m-%dT%H:%M:%S.%f",
        "%-d %B %Y",
        "%a, %d %b %Y",
        "%m/%d/%y %I:%M %p",
    ),
    *("%Y-%j", "%H:%M:%S.%g", "%c", "day %d of %m, %Y", "%A %x", "%Y-%m-%d %H:%M:%S%z", "%b %Y"),
]
PATTERNS = r"""\bcat\b; \Bat; \d; ^\w+$; \s; \S\W\D; a.b; (?s)a.b; b$; (?m)^b$; \Aa; b\z; (?i)émile;
    (?i:A)b; [[:alpha:]]{3};
    [[:^digit:][:space:]]; [^a-c\d]; []a]; [a\-c]; [a&&b]; \x41|\x{1F600}; \Q.y|\E; \pL\PL; \p{Lu};
    a{2}; a{1,}b; a{,2}; (?P<name>a)b; \\; \.; ^.{3}$; ^$; it's; \t; (a|b)+?,; é\b"""
FOUND = r"""[a-z]+; \d+(\.\d+)?; (a)(.); \b(\w); ^(.*)[ ,](.*)$; (cat|def|ab); utm=(.*?)&; ^\s+|\s+$; (é+) ?; [^/]+$"""


def each(form, names, separator=None):
    return "".join(f"{form.replace('#', name.strip())};" for name in names.split(separator))


EXPRESSIONS = {
    "arithmetic": """
        i + x; i - m; i * k; -x; i / 3.0; m / 7; 1 / nullif(i, 0) / 2; i // 2; x // 0.1; m // -2; i % 3; x % 2;
        m % 0.5; mod(i, -4); 1 + i % 3; i - k % 3 * 2; 2 * i % 7; i % 7 * 2; i / 2 * 3; m * m * 1.23456789; x ^ 2;
        -x ^ 2; 2 ** k; @x; i & 6; i | k; ~i; xor(i, k); abs(i) << 2; i >> 1; 5 & i + 1; 1e3 * i; 0.1 + 0.2 = 0.3;
        abs(x); abs(i); sign(x); sign(m); pow(abs(x), 0.5); power(i, 2); ln(i); log(x); log10(m); log2(abs(x));
        log(3, abs(x)); atan2(x, i); pi(); random() < 1; isnan(y); isfinite(y); isinf(y); y > 1; fdiv(x, 2);
        pg: factorial(abs(k) % 9); pg: gcd(i, k); pg: lcm(i, k); pg: greatest_common_divisor(i, 6);
        pg: least_common_multiple(i, 6); cot(nullif(x, 0)); atanh(x / 101); acosh(abs(x) + 1);
    """
    + each("#(x)", "sqrt exp cbrt sin cos tan asin acos atan sinh cosh tanh asinh degrees radians"),
    "rounding": """
        round(x, 2); round(x); round(x, -1); round(m, 2); round(m); round(i, -1); round(i, 2); round(i / 8, 2);
        round(round(round(x, 2), 1) / 3, 2); round_even(x, 2); round_even(x, 0); round_even(m, 2); roundbankers(m, 0);
        floor(x); ceil(x); ceiling(m); floor(i); floor(y); floor(-1.5); trunc(x); trunc(m); trunc(i); trunc(x, 1);
        trunc(m, 2); trunc(i, -1); round(y); pg: round(i, k % 3); pg: trunc(i, k % 3);
    """,
    "casts": """
        x::integer; m::bigint; b::integer; typed: b::double; (i > 2)::bigint; k::tinyint; x::smallint; x::hugeint;
        abs(k)::utinyint; abs(i)::usmallint; abs(x)::uinteger; abs(x)::ubigint; '2.5'::int; x::float::double;
        i::double; x::decimal(10, 2); x::decimal; m::decimal(9, 1); x::numeric(5);
        '9007199254740993'::bigint - 9007199254740992; i::boolean; x::boolean; 'yes'::boolean; t::date; z::date;
        date(z); d::timestamp; z::timestamp; t::timestamptz; d::timestamptz; pg: t::time::varchar; '2026/03/08'::date;
        timestamptz '2026-11-01 01:30:00'; timestamp '2026-03-08 02:30:00'; t::datetime;
        pg: epoch('2 hours'::interval); (j::json) ->> 'a'; s::varchar(2);
        pg: 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid::varchar; l::double[]; l::varchar[]; [x, 2.5]::integer[];
        len([]::integer[]); octet_length('ab'::blob); ['a', null]::varchar[]; try_cast('abc' as integer);
        try_cast(i as tinyint) is null; try_cast(x as integer); try_cast(b as integer); try_cast(t as date);
        try_cast(i as varchar); l::varchar; null::integer; (1 / 4)::varchar; (i % 3)::varchar; round(i)::varchar;
        round(x, 1)::varchar; floor(x)::varchar; year(d)::varchar;
    """
    + each("#::varchar", "x y m i b d t z")
    + each("try_cast(numeral as #)", "integer bigint double decimal(6,1) boolean")
    + each("try_cast(spelt as #)", "date timestamp timestamptz"),
    "conditions": """
        greatest(x, i, 0); least(x, 1); greatest(i); greatest(d, e); greatest(s, u); least(s, 'a') is null;
        coalesce(x, 0); ifnull(s, 'none'); nullif(i, 2); if(b, 1, 0); case k when 1 then 'one' else u end;
        case when b then x when i > 0 then m end; b and i > 0; b or i > 0; not b; b is true; b is not false; x is null;
        x is not null; i is distinct from k; b is not distinct from null; i in (1, 2, null); i not in (1, 2); i <> k;
        row(n, g) = row(1, 1); (n, g) in ((1, 1), (2, 0)); x between -1 and 2.5; s < 'a'; s >= u;
        s between 'B' and 'a'; s between u and s; 'a' < s; lower(s) > u; s = u; t > '2026-03-08 02:45:00';
        z >= '2026-03-08'; d < t; z > d; d between '2024-01-01' and '2026-01-01'; i <= k;
    """,
    "text": r"""
        concat(s, 'x'); concat(x, b, null, i); s || 'x'; s || u; 'n' || x || b; u || i + 1; concat_ws('-', s, x, 'x');
        concat_ws(u, s, s); substr(s, 0, 3); substr(s, -2); substring(s, 2, 3); substring(s from 2); substr(s, k);
        substr(s, k, 3); substr(s, 3, k); substr(s, k, i % 5); left(s, k); right(s, k); left(s, 2);
        split_part(s, ' ', 2); split_part(s, u, k); string_split(s, ',')[1]; string_split(s, u); str_split(s, '.');
        string_to_array(s, '|'); length(s); len(s); char_length(s); strlen(s); bit_length(s); strpos(s, u);
        instr(s, 'b'); position('b' in s); contains(s, u); starts_with(s, u); s ^@ 'a'; prefix(s, 'a');
        ends_with(s, u); suffix(s, 'f'); trim(s); ltrim(s); rtrim(s); trim(s, u); ltrim(s, 'a'); rtrim(s, 'b,');
        trim(leading 'a' from s); lpad(s, k, '0'); rpad(s, 9, 'ab'); repeat(u, k); replace(s, u, '_');
        translate(s, 'abé', 'X'); upper(s); lower(s); ucase(u); lcase(u); character_length(u); split(s, ',');
        reverse(s); md5(s); sha256(s); decode(encode(s)); s collate "C" < 'a'; spark: sha1(s); ascii(s); unicode(s);
        ord(u); chr(abs(i)::int * 50 + 33); pg: nfc_normalize(s); overlay(s placing 'X' from 2);
        overlay(s placing 'XY' from 2 for 3); typed: s[2]; typed: s[k]; typed: s[2:4]; typed: s[-3:];
        length(uuid()::varchar); length(uuidv4()::varchar); length(gen_random_uuid()::varchar);
        printf('%s: %03d%% %d', s, i, k); format('{} {{{}}} {:02d}', s, x, k); e'a\nb' = s; 'a\' || u; 'it''s' = s;
        $$a'b$$; '${x} :a %s {0}' || u; s like 'a\b%'; s not like '%\%%'; s like '%!_%' escape '!';
        s not like '%!_%' escape '!'; s ilike 'É%'; s like u; s not ilike 'a%'; s ilike 'A!_%' escape '!';
        s like '_ a_'; s like 'a%b_'; like_escape(s, '%!%%', '!'); ilike_escape(s, 'a%', '!');
        not_like_escape(s, 'a%', '!'); not_ilike_escape(s, 'a%', '!'); s glob 'a*'; s glob '[A-Z]?c*';
        s glob '[!a]*.*';
    """,
    "patterns": r"""
        s similar to 'a.*|12'; s not similar to '[a-z ]+'; s similar to 'a%'; s ~ 'b'; s !~ '^a'; s ~* 'ABC';
        regexp_matches(s, 'abc', 'i'); regexp_matches(s, 'a.b', 's'); regexp_matches(s, '.', 'l');
        regexp_matches(s, '^b', 'm'); regexp_full_match(s, 'A.*', 'i'); regexp_full_match(s, 'a\nb');
        regexp_matches(s, '^' || 'a'); regexp_matches(numeral, case when b then '^\d+$' else 'a|e' end);
        regexp_full_match(numeral, if(b, '\d', '[a-c]+')); regexp_extract(s, '([a-z])(.)', 2);
        regexp_extract(s, '(A)(x)?', 2, 'i'); regexp_extract(s, '^https?://(www\.)?([^/]+)', 2);
        regexp_extract(s, '.*?(\d+)', 1); regexp_extract(s, 'a?(ab)?'); regexp_replace(s, '[a-z]', '$\\');
        regexp_replace(s, '([a-z])', '\1\10', 'g'); regexp_replace(s, 'A', '-', 'gi');
        regexp_replace(s, '\s*', '', 'g'); regexp_replace(s, '^(https?://)?(www\.)?', '');
        regexp_replace(s, '.*?(b+)', '<\1>'); regexp_replace(s, 'a', numeral); spark: regexp_extract(s, 'a|ab|aab');
        regexp_extract_all(s, '(\w)\w', 1); regexp_extract_all(s, 'A', 0, 'i'); string_split_regex(s, '[ ,]+');
        regexp_split_to_array(s, 'B', 'i');
    """
    + each("regexp_matches(s, '#')", PATTERNS.replace("'", "''"), ";")
    + each(r"regexp_extract(s, '#'); regexp_replace(s, '#', '<\0>'); regexp_replace(s, '#', '_', 'g')", FOUND, ";")
    + r"regexp_extract_all(s, '\d+')",
    "parts of times": each("#(d); #(t); #(z)", PART_FUNCTIONS)
    + each("date_part('#', z)", PARTS)
    + each("date_trunc('#', t); date_trunc('#', z)", f"{SHORT_UNITS} month quarter year decade century")
    + """
        datepart('Years', d); extract(second from t); extract(dow from d); extract(dayofweek from z);
        extract(isodow from d); extract('doy' from t); extract(timezone from z); timezone(z); timezone(t);
        extract(epoch from z); date_trunc('week', d); datetrunc('month', d)::date; date_trunc('day', t::date);
        date_trunc('hours', t); make_date(2024, 2, abs(k) % 29 + 1); make_timestamp(i * 1000001); make_timestamp_ms(i);
        make_timestamp(2026, 3, 8, 2, 30, 1.5); pg: make_timestamptz(2026, 3, 8, 12, 0, 0);
        pg: make_time(1, 2, 3)::varchar; epoch_ms(i * 10000000001); typed: epoch_ms(t); epoch_ms(z::timestamptz);
        to_timestamp(x); to_timestamp(i * 10000000); now() > z2 - interval 50 year; current_date > date '2020-01-01';
        today() = current_date; current_timestamp = now(); get_current_timestamp() = transaction_timestamp();
        current_localtimestamp() = localtimestamp; localtimestamp = now()::timestamp;
        pg: localtime = localtimestamp::time; pg: current_time = get_current_time(); pg: extract(julian from d);
        pg: round(date_part('julian', t), 5); pg: round(date_part('julian', z), 5);
        typed: z at time zone 'Asia/Kathmandu'; typed: t at time zone 'America/New_York'; timezone('UTC', d::date);
        timezone('EST', d::date); t::timestamp at time zone 'UTC' at time zone 'Europe/Paris';
    """,
    "lengths of time": each("date_diff('#', t, t2); date_diff('#', z, z2)", f"{SHORT_UNITS} month quarter year")
    + each("date_sub('#', t, t2); date_sub('#', z, z2)", SHORT_UNITS)
    + each("t + to_#(k)", "years quarters months weeks days hours minutes seconds milliseconds microseconds decades")
    + """
        t + interval (x) second; t + interval (x) minute; t + interval '1.5' second; t + interval (m) millisecond;
        t + to_centuries(1); datediff('days', d, e); date_diff('week', d, e); date_diff('hour', d, z);
        datesub('day', d, e); date_diff('day', t, timestamp '2026-12-01 01:00:00');
        date_diff('day', d, date '2026-03-01'); d + 1; d - k; typed: d - e; (d - e)::integer;
        d::date - date '2026-01-01'; d + interval 1 day; d - interval 1 month; t + interval 1 day;
        z + interval 24 hours; z + interval '1 day'; t - interval '1 month 2 days 3 hours';
        z + interval '2 days 3 hours'; interval 1 year + d; t + interval (k) hour; t + interval 1 quarter;
        d + k * interval 1 day; date_add(t, interval 90 minute); t - interval 2 weeks; t + interval '1.5 hours';
        t + interval '1.5' hour; pg: t + interval '1.5 days'; epoch(t - t2); epoch(z - z2); extract(epoch from t - d);
        epoch_ms(t::timestamp - t2); t - t2 > interval 400 day; t - t2 < interval '36 hours';
        epoch(interval 90 minute); date_part('day', t - t2); extract(hour from t - t2);
        pg: date_part('month', age(t, t2)); pg: year(age(d, e)); time_bucket(interval 15 minute, t);
        time_bucket(interval 1 day, z); time_bucket(interval 3 day, t, timestamp '2020-01-01 06:00:00');
        pg: year(age(t)); time_bucket(interval 1 week, d)::date;
    """,
    "formats of times": each("strftime(t, '%#'); strftime(z, '%#')", DIRECTIVES)
    + "".join(f"strptime(strftime(t, '{form}'), '{form}');" for form in FORMATS)
    + """
        strftime(d, '%Y-%m-%dT%H:%M "Day" YYYY ''at'' \\ %%'); strftime('%G-W%V', d); strftime(d, 'plain');
        strftime(d, '%Y' || '-%m'); strptime('1/2/2026', '%d/%m/%Y'); strptime(' 1 MAR  69 ', '%d %b %y');
        strptime('2026-03-08 10:00 -0330', '%Y-%m-%d %H:%M %z'); strptime('10:00:01.5', '%H:%M:%S.%f');
        try_strptime(spelt, '%d/%m/%Y'); try_strptime(spelt, ['%Y/%m/%d', '%d/%m/%Y', '%Y']);
        spark: try_strptime(spelt, '%Y-%m-%d');
    """,
    "lists": """
        coalesce(tags['k'], 'none'); case tags['k'] when 'v' then 1 end; tags['k'] is distinct from 'v';
        typed: 'a' in s; list_contains(l, nullif(n, n)); lower(tags['k']);
        array_length(items); typed: contains(l, 2); typed: concat(l, l); spark: items[2:3][1].price;
        len(l); length(w); len(items); array_length(l); pg: array_length(l, 1); len(string_split(s, ' ')); l[1]; w[2];
        l[-1]; l[9]; l[nullif(k, 0)]; l[len(w) + 1]; pg: l[0]; string_split(s, ' ')[k]; list_extract(l, 2);
        list_element(w, -1); array_extract(l, 1); l[2:3]; l[:2]; l[-2:]; l[k:3]; list_slice(l, 1, k);
        array_slice(w, 2, 9); [i, k]; list_value(1, 2)[2]; list_pack(s); list_contains(l, i); list_contains(w, 'a');
        array_has([1, 2], i); contains([1, 2], i); 2 in l; 2 = any(l); list_position(l, 2); list_indexof(l, k);
        array_position(w, u); array_indexof(w, 'a'); l && [2, 15]; list_has_any(w, ['a']); array_has_any(l, l);
        l @> [2]; l <@ [1, 2, 3]; list_has_all(l, l); l || l; l || [i]; list_concat(l, l); concat([i], l);
        list_append(l, i); array_push_back(l, i); list_prepend(i, l); array_append(l, 1); array_prepend(1, l);
        array_sort(array_distinct(l)); array_has_all(l, [1]); list_has(l, 1); list_sort(w); list_sort(l, 'desc');
        list_reverse_sort(l); list_reverse(l); array_reverse(w); list_sort(list_distinct(l)); list_unique(l);
        array_unique(w); list_filter(l, lambda v: v > k); list_transform(l, lambda x: x / 2 + i);
        array_transform(w, lambda v: upper(v)); list_apply(l, lambda v: v % 2); array_apply(l, lambda v: -v);
        [v + 1 for v in l if v > 1]; list_sum(l); list_avg(l); list_min(l); list_max(l); list_count(l); list_first(l);
        list_last(w); list_aggregate(l, 'sum'); list_aggr(l, 'max'); array_aggregate(l, 'min'); array_aggr(l, 'count');
        array_to_string(w, '-'); array_to_string(l, ','); generate_series(1, k); range(k); range(5, k, -2); tags['k'];
        tags['n'] = '1'; tags['n']::integer > 2; map_extract_value(tags, 'k'); cardinality(tags);
        map_contains(tags, 'k'); spark: map_keys(tags); spark: map_values(tags); item['name'];
        struct_extract(item, 'name'); spark: item.price; spark: (item).price; items[1].name;
        items[-1]['price']::integer; spark: items[1].price > 9; spark: len(list_filter(items, lambda v: v.price > 9));
        spark: items[2] is null; spark: tags['n'] > '2'; spark: list_sum(list_transform(items, lambda v: v.price));
        spark: len(tags['k']);
    """,
    "json": """
        j ->> 'a'; j ->> '$.b.c'; j -> 'b' ->> 'c'; j ->> '$.l[1]'; j ->> 0; j ->> '0'; j ->> 'k y';
        (j -> 'a')::double; (j ->> 'a')::double; json_extract_string(j, '$.l[0]'); json_extract(j, '$.a')::integer;
        json_array_length(j); json_extract_path(j, 'a')::double; json_extract_path_text(j, 'a');
        json_array_length(j, '$.l'); pg: json_exists(j, '$.a'); pg: to_json(s) ->> '$'; pg: j ->> if(b, 'a', 'k y');
        '{"a": 3}' ->> 'a';
    """,
    "windows": """
        avg(m) over (); spark: median(i) over (); stddev(x) over (); count_if(b) over (partition by g);
        bool_or(b) over (order by n); sum(m) over () / count(*) over (); lag(x) over (order by i, n);
        lead(s, 2, 'none') over (order by n); rank() over (order by x desc); dense_rank() over (order by s);
        rank_dense() over (order by k nulls first); row_number() over (partition by b order by u desc, n);
        percent_rank() over (order by k); cume_dist() over (order by k); ntile(3) over (order by n);
        last_value(x) over (order by n); first_value(x) over (partition by g order by n desc);
        nth_value(i, 2) over (order by n); spark: last_value(x ignore nulls) over (order by n);
        sum(i) over (order by n rows between 2 preceding and 1 following); sum(i) over (order by k);
        count(*) over (order by k range between 1 preceding and current row);
        count(*) over (order by t range between interval 400 day preceding and current row);
        sum(i) filter (where b) over (partition by g); first(s) over (order by n);
        list(k) over (order by n rows 1 preceding); string_agg(u, '') over (order by n);
        spark: arg_max(s, n) over (partition by g); round(avg(i) over (), 1);
    """,
    "aggregates": """
        array_to_string(list_sort(list(distinct k)), ','); len(list(s)); list_contains(list(u), 'a');
        list(x order by n)[2]; list_sum(list(i));
        count(*); count(); count_star(); count(x); count(distinct k); count(distinct (b, k));
        count(*) filter (where b); count_if(b); countif(i > 500); sum(i); sum(distinct k); sum(m); sum(x) filter (b);
        sum(i > 0); typed: sum(b); avg(i); avg(m); avg(distinct k); mean(x); favg(x); fsum(x); sumkahan(x);
        kahan_sum(x); round(avg(i), 2); min(x); max(t); max(y); min(s); max(u); upper(max(u)); max(i > 0); bool_and(b);
        bool_or(b); bit_and(i); bit_or(i); bit_xor(i); var_samp(x); corr(x, i); corr(x, g); regr_count(x, i);
        pg: geomean(abs(x) + 1); pg: geometric_mean(n + 1); weighted_avg(x, n + 1); wavg(i, n + 1); median(x);
        median(i); quantile_cont(x, 0.9); quantile_disc(i, 0.3); quantile(x, 0.5); quantile_disc(s, 0.5);
        quantile_disc(n, 0.25); percentile_cont(0.25) within group (order by x);
        percentile_disc(0.75) within group (order by i); pg: percentile_cont(0.3) within group (order by x desc);
        pg: percentile_disc(0.3) within group (order by x desc); mode(g); mode() within group (order by g);
        first(s order by n); last(x order by k desc, n); first(n order by s nulls first, n); any_value(x order by n);
        arbitrary(g); any_value(g); arg_max(s, n); arg_min(x, n); max_by(d, n); argmax(i, n); argmin(i, n);
        min_by(u, -n); arg_max_null(b, n); arg_min_null(k, n); list(k order by n); array_agg(s order by s desc);
        list(distinct u order by u); list(i order by n) filter (where i > 150); string_agg(s, ', ' order by n);
        string_agg(x order by n); string_agg(distinct u, '|' order by u); group_concat(g, ''); epoch(max(t) - min(t));
        date_diff('day', min(z), max(z)); spark: first(l order by n);
    """
    + each("#(x)", "stddev stddev_samp stddev_pop variance var_pop")
    + each(
        "#(x, i)",
        "covar_pop covar_samp regr_avgx regr_avgy regr_sxx regr_sxy regr_syy regr_slope regr_intercept regr_r2",
    ),
    "queries": """
        pg: select n from given where s > all (select u from given where u <> 'é');
        select n from given where s < (select min(u) from given where u > 'Z');
        select distinct k from given qualify row_number() over (partition by g order by n) <= 4;
        select n from given qualify row_number() over (partition by g order by n desc) = 1 order by n desc limit 2;
        select distinct on (b) b, k from given qualify row_number() over (partition by g order by n) > 1 order by b, n;
        select g, sum(i) as total from given group by g qualify rank() over (order by sum(i) desc) <= 2;
        select n, row_number() over (partition by g order by s, n) as place from given qualify place = 1;
        select distinct on (k) k, n from given order by k, n desc limit 3;
        spark: select distinct on (b) n from given order by x desc, n;
        select -n as n, g from given qualify row_number() over (partition by g order by n) = 1;
        with a as (select * from given) select p.n, q.n from a p join a q on p.k = q.k
        qualify row_number() over (partition by p.n order by q.n desc) = 1 order by 2, p.n limit 5;
        select n from (select distinct on (g) * from given order by g, n desc) as newest;
        select a.n, b.n from given a join given b on a.k = b.k and a.s < b.s left join given c on c.n = a.i where c.b;
        select n, k from given qualify row_number() over (partition by k order by round(x), n) = 1;
        select n from (select * from given qualify x = max(x) over (partition by g)) as top;
        select distinct on (k) k, n from given order by k, s desc, n;
        select n from given order by s, n limit 9 offset 2;
        select strftime(t, '%Y') as y2, count(*), sum(x) from given group by all;
        select distinct u from given order by u;
        select round(x) as r, count(*) from given group by round(x) having count(*) > 1;
        select round(round(x, 1) / 7, 1) as r, round(round(sum(x), 2) / count(*), 1) from given group by
        round(round(x, 1) / 7, 1); select date_trunc('year', z) as p, count(*) from given group by p;
        select u, count(*) from given group by 1 order by u;
        select g, b, grouping(g), count(*) from given group by rollup (g, b); select n, unnest(l) from given;
        select n, v from given, unnest(l) as each_one(v);
        select n, v from given cross join unnest(string_split(s, ',')) as p(v);
        with list(v) as (select i from given) select v from list where v in (select k from given) union all select 1;
        select k from given except select i from given; select k from given intersect select i from given;
        select n from given a where exists (select 1 from given b where b.k = a.i) or k not in (select g from given);
        select n, (select max(i) from given b where b.g = a.g) from given a;
        select n from given a anti join (select i from given) b on a.k = b.i;
        select n from given a semi join (select i from given) b on a.k = b.i;
        select v from generate_series(1, 3) as p(v); select v from range(3) as p(v);
        select v from generate_series(date '2026-03-07', date '2026-03-10', interval 1 day) as p(v);
        select v / 2, c from (values (1, 'a'), (2, null)) as p(v, c);
        select n, sum(i) over w from given window w as (partition by g order by n);
        with recursive c(v) as (select 1 union all select v + 1 from c where v < 4) select v from c;
        select g, k, j.c from given full join (select 2 as k, 'x' as c) as j using (k);
        select n, tags['k'] as v from given; spark: select * exclude (g) from (select n, g from given) as p;
        from given select n where b; select n from given tablesample bernoulli(100%) where b;
        select n from given using sample 0% (bernoulli);
        spark: select n, name, v from (select n, x, y from given) unpivot (v for name in (x, y));
    """,
}
