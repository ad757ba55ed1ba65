import {
  configure,
  ConfigurationError,
  KeyConfigurationMissingError,
  MetadataContext,
} from '@ctx/core';
import {
  extract,
  extractMessage,
  httpInbound,
  httpOutbound,
  messageOutbound,
} from '@ctx/core/adapter';
import { withConfiguration } from '@ctx/testkit';
import { parseEnv } from 'node:util';
import { describe, expect, it, vi } from 'vitest';

const fields = () => [...MetadataContext.metadataFields()];

describe('METADATA_FIELDS', () => {
  it.each([
    'tenant-id,AB-Variant',
    ' tenant-id , AB-Variant, ',
    'tenant-id,\r\n  AB-Variant\r',
    'tenant-id\nAB-Variant\n',
    '\ufefftenant-id,AB-Variant,TENANT-ID',
    '"tenant-id, AB-Variant"',
    "'tenant-id,AB-Variant'\r",
  ])('takes %j', (value) => {
    vi.stubEnv('METADATA_FIELDS', value);
    expect(fields()).toEqual(['tenant-id', 'AB-Variant']);
  });

  it.each([
    ['ok,a;b', '"a;b"'],
    ['a b', '"a b"'],
    ['["a","b"]', '"[\\"a\\""'],
    ["'a','b'", `"a'"`],
    ['${FIELDS}', '"${FIELDS}"'],
    ['__proto__', '"__proto__"'],
    ['tenant-id,Authorization', '"Authorization", which is a standard header'],
    ['traceparent', 'standard header'],
    ['x-forwarded-for', 'standard header'],
  ])('refuses %j when any adapter is created', (value, entry) => {
    vi.stubEnv('METADATA_FIELDS', value);
    for (const create of [httpInbound, httpOutbound, messageOutbound]) {
      expect(create).toThrow(ConfigurationError);
      expect(create).toThrow('METADATA_FIELDS');
      expect(create).toThrow(entry);
    }
    expect(MetadataContext.current().firstValue('a')).toBeUndefined();
  });

  it('counts as the first line of a .env file with a byte-order mark', () => {
    const [[name, value]] = Object.entries(parseEnv('\ufeffMETADATA_FIELDS=tenant-id\r\n'));
    vi.stubEnv('METADATA_FIELDS', undefined).stubEnv(name, value);
    expect(fields()).toEqual(['tenant-id']);
  });

  it.each(['  \n', '\t', '  # a comment\n', '\ufeff# a comment\n', 'export  '])(
    'counts after %j in a .env file, as do the other variables',
    (before) => {
      const file = { METADATA_FIELDS: 'tenant-id', METADATA_DESTINATIONS: 'orders', KEY: 'a' };
      for (const [name, value] of Object.entries(file)) {
        const start = before.startsWith('\ufeff') ? '' : 'FIRST=1\n';
        const parsed = parseEnv(`${start}${before}${name}=${value}\n`);
        vi.stubEnv(name, undefined);
        for (const key in parsed) vi.stubEnv(key, parsed[key]);
      }
      expect(MetadataContext.keyFromConfiguration('KEY')).toBe('a');
      const beginCall = httpOutbound();
      const context = extract({ 'tenant-id': 'A' });
      const sentTo = (url) => beginCall(context, () => url, vi.fn())?.headers ?? {};
      expect(['http://orders', 'http://other'].map(sentTo)).toEqual([{ 'tenant-id': 'A' }, {}]);
    },
  );

  it('counts when it is loaded after an adapter was created and used', () => {
    vi.stubEnv('METADATA_FIELDS', undefined);
    httpInbound();
    expect(extract({ late: 'x' }).toJSON()).toEqual({});
    vi.stubEnv('METADATA_FIELDS', 'late');
    expect(extract({ late: 'x' }).toJSON()).toEqual({ late: ['x'] });
  });
});

describe('configure', () => {
  it('wins over the environment, and each call is undone alone', () => {
    vi.stubEnv('METADATA_FIELDS', 'env');
    const first = configure({ fields: ['first'] });
    const second = configure({ fields: 'second' });
    using _ = configure({ limits: { valuesPerField: 3 } });
    first.close();
    expect(fields()).toEqual(['second']);
    second[Symbol.dispose]();
    expect(fields()).toEqual(['env']);
  });

  it.each([
    [{ field: ['a'] }, /"field" is not an option/],
    [{ fields: [1] }, /list of strings/],
    [{ fields: ['cookie'] }, /standard header/],
    [{ limits: { contextBytes: 0 } }, /contextBytes/],
    [{ limits: { bytes: 1 } }, /"bytes"/],
    [{ onProblem: 'log' }, /must be a function/],
    [{ properties: { A: 1 } }, /object of strings/],
    [undefined, /must be an object/],
  ])('refuses %j', (options, message) => expect(() => configure(options)).toThrow(message));
});

describe('keyFromConfiguration', () => {
  it('reads properties before the environment', () => {
    vi.stubEnv('HINT', ' "from-env"\r');
    expect(MetadataContext.keyFromConfiguration('HINT')).toBe('from-env');
    withConfiguration({ properties: { HINT: 'site' } });
    const context = MetadataContext.run({ site: 'a' }, MetadataContext.current);
    expect(context.valuesByKeyFromEnvironment('HINT')).toEqual(['a']);
  });

  it.each(['UNSET', 'BLANK', 'constructor'])('throws for %s', (name) => {
    vi.stubEnv('BLANK', ' ');
    const read = () => MetadataContext.keyFromConfiguration(name);
    expect(read).toThrow(KeyConfigurationMissingError);
    expect(read).toThrow(name);
  });
});

describe('problems', () => {
  it('are by default one warning per kind and field, without the value', () => {
    withConfiguration({ fields: ['once'] });
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    for (const once of ['se\0cret', 'se\0cret', 'secret'.repeat(2000)]) extractMessage({ once });
    expect(warn.mock.calls.map(([, { code }]) => code)).toEqual([
      'CTX_INVALID_VALUE',
      'CTX_LIMIT_EXCEEDED',
    ]);
    expect(JSON.stringify(warn.mock.calls)).not.toContain('cret');
  });

  it('cost no message when onProblem throws', () => {
    withConfiguration({ fields: ['broken'], onProblem: () => JSON.parse('{') });
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    expect(extractMessage({ broken: 'a,b\0c' }).toJSON()).toEqual({ broken: ['a'] });
    expect(warn).toHaveBeenCalledOnce();
  });
});
