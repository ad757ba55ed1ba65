/**
 * How one field is made from a request. Of several rules for a field, the first to give a value wins.
 *
 * @example const rule: Rule = { field: 'tenant-id', from: 'host', pattern: '*.shop.example' };
 */
export interface Rule {
  field: string;
  from: 'host' | 'path' | 'query' | 'cookie' | 'header' | 'body' | 'jwt' | 'split';
  /** The query parameter, cookie or header; for a body or a token's claim, `account.id` or a JSON Pointer. */
  name?: string | undefined;
  /** For a host or the start of a path. Its one `*` is the label or segment that is the value. */
  pattern?: string | undefined;
  /**
   * A regular expression for the text that was found. The value is its first group that matched, or
   * the whole match.
   */
  regex?: string | RegExp | undefined;
  /** Translates the value. One that is not listed counts as none. */
  map?: Readonly<Record<string, string>> | undefined;
  /** The value to use when no rule of the field gives one. */
  default?: string | undefined;
  /** Answers 400 when no rule of the field gives a value, or 401 when it needs a token. */
  required?: boolean | undefined;
  /** Keeps the field's value in the cookie `ctx-<field>` for this long, such as `30d`. */
  remember?: string | undefined;
  /** For a split: the values, each with its share of new visitors. */
  weights?: Readonly<Record<string, number>> | undefined;
  /** For a jwt: the URL of the issuer's public keys. */
  jwks?: string | undefined;
  /** For a jwt: its claim `iss`, exactly. */
  issuer?: string | undefined;
  /** For a jwt: its claim `aud`, or one entry of that. */
  audience?: string | undefined;
  /** For a jwt: the cookie that holds it. Default: the bearer token of `Authorization`. */
  cookie?: string | undefined;
}
