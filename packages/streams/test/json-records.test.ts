import { JsonRecordError, jsonRecords } from '@ctx/streams';
import fc from 'fast-check';
import { PassThrough, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';

async function* inChunks(input, sizes) {
  const bytes = Buffer.from(input);
  for (let at = 0, n = 0; at < bytes.length; n++) {
    yield bytes.subarray(at, (at += sizes[n % sizes.length]));
  }
}

async function read(source, options?) {
  const records = [];
  try {
    for await (const record of jsonRecords(source, options)) records.push(record);
    return { records };
  } catch (error) {
    expect(error).toBeInstanceOf(JsonRecordError);
    return { records, code: error.code, offset: error.offset, message: error.message };
  }
}

/** The outcome, which must be the same however the chunks fall. */
async function outcome(input, options?, cuts = [[1], [2, 0], [3], [7]]) {
  const whole = await read(inChunks(input, [Infinity]), options);
  for (const sizes of cuts) expect(await read(inChunks(input, sizes), options)).toEqual(whole);
  return whole;
}

it.each([
  ['NDJSON', '{"a":1}\n{"a":"東🎄"}\n', [{ a: 1 }, { a: '東🎄' }]],
  ['a BOM, CRLF and blank lines', '\ufeff\r\n{"a":1}\r\n \r\n2\r\n', [{ a: 1 }, 2]],
  ['files that were joined with their BOMs', '\ufeff1\n\ufeff2\n', [1, 2]],
  [
    'concatenated values',
    '{"a":"}"}{}[1]"\\\\""\\""null 1.5',
    [{ a: '}' }, {}, [1], '\\', '"', null, 1.5],
  ],
  ['indented values', '{\n "a": 1\n}\n{\n "a": 2\n}', [{ a: 1 }, { a: 2 }]],
  ['an array', '\ufeff [1, [2] ,\n{"a":"],"},null]\n', [1, [2], { a: '],' }, null]],
  ['an empty array', '[ ]', []],
  ['nothing', '', []],
  ['a true U+FFFD', '"\ufffd"\n', ['\ufffd']],
])('reads %s', async (_, input, records) => {
  expect(await outcome(input)).toEqual({ records });
});

it('reads one array a line when told to', async () => {
  expect(await outcome('[1]\n[2]\n', { unwrapArray: false })).toEqual({ records: [[1], [2]] });
});

it('reads web streams, and Node streams of text', async () => {
  expect(await read(new Response('1 "é"').body)).toEqual({ records: [1, 'é'] });
  const latin1 = new PassThrough().setEncoding('latin1').end('"é"');
  expect(await read(latin1)).toEqual({ records: ['é'] });
});

const utf16 = (text) => Buffer.from(text, 'utf16le');

it.each([
  ['UTF-16 LE', utf16('\ufeff{}'), [], 'ENCODING', 0, /UTF-16/],
  ['UTF-16 BE', utf16('\ufeff{}').swap16(), [], 'ENCODING', 0, /UTF-16/],
  ['UTF-16 without a BOM', utf16('1\n'), [], 'ENCODING', 0, /UTF-16/],
  ['gzip', gzipSync('{}'), [], 'ENCODING', 0, /gzip/],
  ['Windows-1252', Buffer.from('1\n"Köln"\n', 'latin1'), [1], 'ENCODING', 2, /not UTF-8/],
  ['a broken line', '"é"\n{"é":1,}\n3\n', ['é'], 'SYNTAX', 5, /Record 2.*offset 13/],
  ['a line without its brace', '1\n{"a":1\n{"a":2}\n', [1], 'SYNTAX', 2, /offset 9/],
  ['a line without its quote', '1\n{"a":"x}\n{"a":2}\n', [1], 'SYNTAX', 2, /offset 10/],
  ['commas between lines', '{},\n{}', [{}], 'SYNTAX', 2, /unexpected ","/],
  ['a missing comma', '[1 2]', [1], 'SYNTAX', 3, /"," or "]"/],
  ['a trailing comma', '[1,]', [1], 'SYNTAX', 3, /extra comma/],
  ['a second array', '[1]\n[2]', [1], 'SYNTAX', 4, /unwrapArray/],
  ['a cut-off record', '1\n{"a":"b', [1], 'CUT_OFF', 2, /after 9 bytes/],
  ['a cut-off word', '1\ntru', [1], 'CUT_OFF', 2, /cut off/],
  ['a number that may be cut off', '[1,23', [1], 'CUT_OFF', 3, /cut off/],
  ['a cut-off array', '[{},', [{}], 'CUT_OFF', 4, /"]"/],
])('names the cause and offset of %s', async (_, input, records, code, offset, message) => {
  const result = await outcome(input);
  expect(result).toMatchObject({ records, code: `CTX_JSON_${code}`, offset });
  expect(result.message).toMatch(message);
  expect(result.message).toContain(`offset ${offset}`);
});

it('quotes nothing of a broken record', async () => {
  expect((await outcome('{"card":secret}\n')).message).not.toMatch(/card|ecret/);
});

it.each([
  ['"123"\n12345\n"1234"\n', { maxRecordBytes: 5 }, ['123', 12345], 'TOO_LARGE', 12],
  ['[12345,123456]', { maxRecordBytes: 5 }, [12345], 'TOO_LARGE', 7],
  ['1\n[["[["]]\n[[[]]]\n', { maxDepth: 2 }, [1, [['[[']]], 'TOO_DEEP', 11],
  ['[[{}],[[{}]]]', { maxDepth: 2 }, [[{}]], 'TOO_DEEP', 6],
])('takes what just fits in %j, and no more', async (input, options, records, code, offset) => {
  expect(await outcome(input, options)).toMatchObject({
    records,
    code: `CTX_JSON_${code}`,
    offset,
  });
});

it('refuses an endless record at the limit, and cancels its source', async () => {
  let sent = 0;
  const source = new Readable({ read: () => source.push(sent++ ? 'x'.repeat(65_536) : '"') });
  expect(await read(source)).toMatchObject({ code: 'CTX_JSON_TOO_LARGE' });
  expect([sent < 24, source.destroyed]).toEqual([true, true]);
});

it('gives a record as soon as it is complete, and cancels when the loop is left', async () => {
  const source = new PassThrough();
  source.write('{"a":1}');
  for await (const record of jsonRecords(source)) {
    expect(record).toEqual({ a: 1 });
    break;
  }
  expect(source.destroyed).toBe(true);
});

it("passes on the source's error after the records before it", async () => {
  const source = new PassThrough();
  const records = jsonRecords(source);
  source.write('1\n2\n3');
  expect((await records.next()).value).toBe(1);
  source.destroy(new Error('reset'));
  expect((await records.next()).value).toBe(2);
  await expect(records.next()).rejects.toThrow('reset');
});

it('answers overlapping calls of next in order', async () => {
  const records = jsonRecords(inChunks('1 2 3', [1]));
  const steps = await Promise.all([0, 1, 2, 3].map(() => records.next()));
  expect(steps.map(({ value }) => value)).toEqual([1, 2, 3, undefined]);
});

describe('against JSON.parse', () => {
  const settings = { seed: 20_240_601, numRuns: Number(process.env.FUZZ_RUNS ?? 500) };
  const tricky = fc.string({ unit: fc.constantFrom(...'"\\[]{},\n é東🎄') });
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 3, stringUnit: 'binary' }),
    fc.dictionary(tricky, fc.array(tricky, { maxLength: 3 }), { maxKeys: 3 }),
  );
  const texts = fc.array(
    fc
      .tuple(value, fc.constantFrom(0, 0, 1))
      .map(([one, indent]) => JSON.stringify(one, null, indent)),
    { maxLength: 5 },
  );
  const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 }).map((sizes) => [sizes]);
  const gap = fc.constantFrom('\n', '\r\n', '\n\n', ' ', '\t');
  const damage = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'"\\[]{},:1e-\n'));
  const damaged = (text, [position, removed, added]) => {
    const characters = [...text];
    characters.splice(1 + (position % characters.length), removed, added);
    return characters.join('');
  };
  const check = (...args) => fc.assert(fc.asyncProperty(...args), settings);

  it('reads the same values from a sequence and from an array', () =>
    check(texts, gap, cuts, async (parts, gap, cuts) => {
      const expected = { records: parts.map((part) => JSON.parse(part)) };
      expect(await outcome(parts.join(gap), { unwrapArray: false }, cuts)).toEqual(expected);
      expect(await outcome(`[${parts.join(`,${gap}`)}]`, {}, cuts)).toEqual(expected);
    }));

  it('accepts a damaged array exactly when JSON.parse does', () =>
    check(texts, damage, cuts, async (parts, damage, cuts) => {
      const input = damaged(`[${parts.join()}]`, damage);
      const result = await outcome(input, {}, cuts);
      let records;
      try {
        records = JSON.parse(input);
      } catch {
        return void expect(result.code).toBeDefined();
      }
      expect(result).toEqual({ records });
    }));

  it('says the same of damaged lines and of limits, however the chunks fall', () =>
    check(
      texts,
      damage,
      cuts,
      fc.integer({ min: 1, max: 200 }),
      async (parts, damage, cuts, max) => {
        const options = { unwrapArray: false, maxRecordBytes: max, maxDepth: max };
        await outcome(damaged(`0\n${parts.join('\n')}\n`, damage), options, cuts);
      },
    ));

  it('calls every proper start of an array cut off, after whole records only', () =>
    check(texts, fc.nat(), cuts, async (parts, position, cuts) => {
      const bytes = Buffer.from(`[${parts.join()}]`);
      const start = bytes.subarray(0, 1 + (position % (bytes.length - 1)));
      const { code, records } = await outcome(start, {}, cuts);
      expect(code).toBe('CTX_JSON_CUT_OFF');
      expect(records).toEqual(JSON.parse(String(bytes)).slice(0, records.length));
    }));
});

describe('large integers', () => {
  const exact = { largeIntegers: 'string' };

  it.each([
    ['neighbours', '9007199254740992\n9007199254740993', ['9007199254740992', '9007199254740993']],
    [
      'a nested, negative one',
      '[{"a":[-12345678901234567890]}]',
      [{ a: ['-12345678901234567890'] }],
    ],
    ['one with a point', '9007199254740993.0 7.000000000000000', ['9007199254740993', 7]],
    ['the largest safe ones', '9007199254740991 -9007199254740991', [2 ** 53 - 1, 1 - 2 ** 53]],
    [
      'fractions and exponents',
      '0.12345678901234567890 10000000000000000e2',
      [0.12345678901234568, 1e18],
    ],
    [
      'digits in strings',
      String.raw`{"\"12345678901234567890":"\\","b":12345678901234567890}`,
      [{ '"12345678901234567890': '\\', b: '12345678901234567890' }],
    ],
  ])('reads %s', async (_, input, records) => {
    expect(await outcome(input, exact)).toEqual({ records });
  });

  it('changes nothing else of any record', async () => {
    const large = fc.bigInt({ min: 2n ** 53n, max: 10n ** 30n });
    await fc.assert(
      fc.asyncProperty(fc.json(), large, async (json, id) => {
        const input = `{"other":${JSON.stringify(json)},"id":${id},"again":"${id}"}\n`;
        const records = [{ other: json, id: String(id), again: String(id) }];
        expect(await outcome(input, exact, [[7]])).toEqual({ records });
      }),
    );
  });

  it.each([
    '{12345678901234567890:1}',
    '{"a":12345678901234567890,oops}',
    '012345678901234567890\n',
  ])('reports the mistake in %j as it does without the option', async (input) => {
    const plain = await outcome(input);
    expect(plain.code).toBe('CTX_JSON_SYNTAX');
    expect(await outcome(input, exact)).toEqual(plain);
  });

  it('are rounded by default, as by JSON.parse', async () => {
    expect(await outcome('9007199254740993')).toEqual({ records: [2 ** 53] });
  });

  it('have no other setting', () => {
    expect(() => jsonRecords(inChunks('', [1]), { largeIntegers: true })).toThrow(
      /'round' or 'string'/,
    );
  });
});

it.each([
  ['a Node stream', (chunks) => Readable.from(chunks)],
  ['a web stream', (chunks) => ReadableStream.from(chunks)],
  ['an iterable', (chunks) => Readable.from(chunks).iterator()],
])('joins text that %s cuts inside a character', async (_, sourceOf) => {
  expect(await read(sourceOf('{"t":"a😀"}'.split('')))).toEqual({ records: [{ t: 'a😀' }] });
  // Half a character is not dropped, before bytes or at the end.
  expect(await read(sourceOf(['"a\ud83d', Buffer.from('"')]))).toEqual({ records: ['a\ufffd'] });
  expect(await read(sourceOf(['{}\ud83d']))).toHaveProperty('code');
});
