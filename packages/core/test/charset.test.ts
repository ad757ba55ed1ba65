import { configure, InvalidMetadataError, MetadataContext } from '@ctx/core';
import { extract, extractMessage, httpInbound, inject, messageOutbound } from '@ctx/core/adapter';
import { useFields, withConfiguration } from '@ctx/testkit';
import { describe, expect, it, vi } from 'vitest';

const problems = useFields();
const write = (value) => MetadataContext.run({ processes: value }, MetadataContext.current);

describe.each([
  ['ascii', 'plain', 'Köln'],
  ['latin1', 'Köln', 'みか'],
])('the charset %s', (charset, inside, outside) => {
  const reported = {
    code: 'CTX_INVALID_VALUE',
    field: 'processes',
    message: expect.stringContaining(charset),
  };

  it('refuses code that writes a value outside it', () => {
    withConfiguration({ charset });
    expect(write(inside).firstValue('processes')).toBe(inside);
    expect(() => write(outside)).toThrow(InvalidMetadataError);
    expect(() => write(outside)).toThrow(`outside the charset ${charset}`);
  });

  it('leaves such a value out of a request and a message, and reports it', () => {
    withConfiguration({ charset });
    const bytes = Buffer.from(`${outside},${inside}`);
    for (const context of [
      extract({ processes: bytes.toString('latin1') }),
      extractMessage({ processes: bytes }),
    ]) {
      expect(context.valuesByKey('processes')).toEqual([inside]);
    }
    expect(problems).toEqual([reported, reported]);
  });

  it('does not send one that is older than the setting', () => {
    const context = write([outside, inside]);
    withConfiguration({ charset });
    const sent = MetadataContext.run(context, () => [inject({}), messageOutbound()()({})]);
    expect(sent).toEqual([{ processes: inside }, { processes: inside }]);
    expect(problems).toEqual([reported, reported]);
  });
});

it('is read from METADATA_CHARSET as people write it, also when that loads late', () => {
  withConfiguration({});
  httpInbound();
  vi.stubEnv('METADATA_CHARSET', ' "ASCII"\r');
  expect(extract({ processes: 'Köln' }).isEffectivelyEmpty()).toBe(true);
});

it('names the choices for any other', () => {
  expect(() => configure({ charset: 'utf-8' })).toThrow(
    'must be unicode, latin1 or ascii, not "utf-8"',
  );
});
