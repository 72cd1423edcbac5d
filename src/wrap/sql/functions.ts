// Built-in functions of SQLite, PostgreSQL and MySQL that change nothing. A SELECT that calls any other is a write.

/** Their value differs from call to call. */
export const restlessFunctions: ReadonlySet<string> = new Set(
  "now random rand curdate curtime sysdate clock_timestamp statement_timestamp utc_timestamp gen_random_uuid uuid age".split(
    " ",
  ),
);

export const harmlessFunctions: ReadonlySet<string> = new Set([
  ...restlessFunctions,
  ...`count sum total avg min max group_concat string_agg array_agg bool_and bool_or every stddev stddev_pop stddev_samp
    variance var_pop var_samp percentile_cont percentile_disc mode corr
    row_number rank dense_rank percent_rank cume_dist ntile lag lead first_value last_value nth_value
    coalesce nullif ifnull iif if greatest least typeof pg_typeof
    abs round ceil ceiling floor trunc mod power pow sqrt exp ln log log10 sign pi sin cos tan asin acos atan atan2 radians degrees
    length char_length character_length octet_length lower upper initcap trim btrim ltrim rtrim lpad rpad substr substring
    left right replace reverse concat concat_ws instr strpos position locate split_part format printf quote hex md5 char chr
    ascii unicode starts_with regexp_replace regexp_match regexp_like translate like_escape similar_to_escape
    date time datetime julianday unixepoch strftime extract date_part date_trunc to_char to_date to_timestamp to_number timezone
    make_date date_format date_add date_sub datediff timestampdiff unix_timestamp from_unixtime year month day hour minute
    json json_extract json_array json_object json_type json_valid json_array_length json_group_array json_group_object
    json_each json_tree json_unquote json_agg jsonb_agg json_build_object jsonb_build_object json_build_array jsonb_build_array
    jsonb_array_elements jsonb_array_length jsonb_each jsonb_object_keys jsonb_typeof to_json to_jsonb row_to_json
    unnest array_length array_to_string string_to_array cardinality generate_series to_tsvector to_tsquery plainto_tsquery
    version sqlite_version current_database current_schema database pragma_table_info`.split(/\s+/),
]);
