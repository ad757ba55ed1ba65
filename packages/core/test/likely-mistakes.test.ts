import { configure, MetadataContext } from '@ctx/core';
import {
  extract,
  httpInbound,
  httpOutbound,
  inject,
  messageOutbound,
  warnThrough,
} from '@ctx/core/adapter';
import { seen, withConfiguration } from '@ctx/testkit';
import { beforeEach, describe, expect, it, vi } from 'vitest';

let problems;
beforeEach(() => {
  problems = [];
  const fields = ['tenant-id', 'variant-1'];
  const undo = configure({ fields, onProblem: (problem) => problems.push(problem) });
  return () => undo.close();
});

function twoRequests(inbound, handle = seen) {
  const requests = [1, 2].map(() => ({ headers: { 'tenant-id': 'caller' } }));
  return requests.map((request) => inbound.handle(request, request, undefined, handle));
}

const unknownField = (...names) => [
  {
    code: 'CTX_UNKNOWN_FIELD',
    field: expect.any(String),
    message: expect.stringMatching(names.join('.*')),
  },
];

describe('a key that is nearly a field', () => {
  it.each([
    'tenantId',
    'tenant_id',
    'tenat-id',
    'tennant-id',
    'tenatn-id',
    'tenent-id',
    'x-tenant-id',
  ])('is told once when %s is merged, and changes nothing', (key) => {
    const sent = twoRequests(httpInbound(), () => {
      MetadataContext.mergeContext({ [key]: 'secret' }, 'REPLACE');
      return inject({});
    });
    expect(sent[1]).toEqual({ 'tenant-id': 'caller' });
    expect(problems).toEqual(unknownField(key, 'Write "tenant-id"'));
    expect(problems[0].message).not.toContain('secret');
  });

  it('is told when it is derived', () => {
    twoRequests(httpInbound({ derive: () => ({ tenantId: 't' }) }));
    expect(problems).toEqual(unknownField('tenantId', 'tenant-id'));
  });

  it.each(['firstValue', 'valuesByKey'])('is told when %s reads it', (method) => {
    twoRequests(httpInbound(), () => MetadataContext.current()[method]('tenantID'));
    expect(problems).toEqual(unknownField('tenantID', 'tenant-id'));
  });

  it.each(['user', 'tenant', 'tenant-name', 'tenant-ip', 'variant-2', 'Tenant-ID', ''])(
    'is not seen in the key "%s"',
    (key) => {
      MetadataContext.run({ [key]: 'v' }, () => {});
      MetadataContext.current().firstValue(key);
      expect(problems).toEqual([]);
    },
  );
});

describe('an option that names no field', () => {
  it.each([
    [{ trust: ['tenantId'] }, 'trust', 'tenantId', 'Write "tenant-id"'],
    [{ trust: () => ['tenantId'] }, 'trust', 'tenantId', 'Write "tenant-id"'],
    [{ echo: ['campaign'] }, 'echo', 'campaign', 'Add it to METADATA_FIELDS'],
  ])('is told at the first request: %o', (options, ...words) => {
    const inbound = httpInbound(options);
    expect(problems).toEqual([]);
    twoRequests(inbound);
    expect(problems).toEqual(unknownField(...words));
  });

  it('is no mistake with no fields, or with fields that come late', () => {
    const inbound = httpInbound({ trust: ['campaign'], echo: ['Campaign'] });
    for (const fields of [[], ['campaign']]) {
      withConfiguration({ fields });
      twoRequests(inbound);
    }
    expect(problems).toEqual([]);
  });

  it.each([
    ['producer', () => messageOutbound({ required: ['tenant-id'] })()],
    [
      'client',
      () =>
        httpOutbound({ required: ['tenant-id'] })(
          MetadataContext.current(),
          () => 'http://orders',
          () => undefined,
        ),
    ],
  ])('is told once if a %s requires a value and no fields are configured', (_kind, send) => {
    withConfiguration({ fields: [] });
    MetadataContext.run({ 'tenant-id': 'acme' }, () => [send(), send()]);
    expect(problems).toEqual(unknownField('tenant-id', 'not sent', 'METADATA_FIELDS'));
  });
});

describe('a variable', () => {
  it.each([
    ['METADATA_DESTINATION', 'METADATA_DESTINATIONS'],
    ['METADATA_FEILDS', 'METADATA_FIELDS'],
    ['METADATA_CHECKLEAKS', 'METADATA_CHECK_LEAKS'],
    ['META_DATA_CHARSET', 'METADATA_CHARSET'],
  ])('%s is told, also if it loads after the adapter was made', (given, meant) => {
    const inbound = httpInbound();
    vi.stubEnv(given, 'secret');
    twoRequests(inbound);
    const message = `The environment has "${given}", which ctx does not read. Rename it to ${meant}.`;
    expect(problems).toEqual([{ code: 'CTX_UNKNOWN_VARIABLE', field: '', message }]);
  });

  it('in a .env file in UTF-16 is told, if the service is left without fields', () => {
    vi.stubEnv('\ufffd\ufffdM', '');
    twoRequests(httpInbound());
    expect(problems).toEqual([]);
    withConfiguration({ fields: [] });
    twoRequests(httpInbound());
    expect(problems).toMatchObject([{ message: expect.stringContaining('Save it as UTF-8') }]);
  });

  it('that Node 20 made of an indented comment is left alone', () => {
    vi.stubEnv('# METADATA_DESTINATIONS', 'orders');
    twoRequests(httpInbound());
    expect(problems).toEqual([]);
  });

  it("of the app's own is left alone", () => {
    for (const name of [
      'TENANT_METADATA_FIELD',
      'METADATA_URL',
      'METADATA_FIELD',
      'METADATA_FIELDS',
    ])
      vi.stubEnv(name, 'tenant-id');
    twoRequests(httpInbound());
    expect(problems).toEqual([]);
  });
});

it("tells onProblem, and not a framework's logger, when there are both", () => {
  const warn = vi.fn();
  const undo = warnThrough(warn);
  MetadataContext.run({ tenantId: 't' }, () => {});
  undo.close();
  expect([problems.length, warn.mock.calls]).toEqual([1, []]);
});

describe('inject', () => {
  class Metadata {
    entries_ = new Map();
    get = (name) => this.entries_.get(name) ?? [];
  }

  it.each([new Metadata(), Object.freeze({}), undefined])('refuses %o, with the fix', (target) => {
    expect(() => inject(target)).toThrow('Object.entries(inject({}))');
  });

  it('writes to an object whose get() reads its members', () => {
    class Members {
      get(name) {
        return this[name];
      }
    }
    const headers = MetadataContext.run(extract({ 'tenant-id': 'A' }), inject, new Members());
    expect({ ...headers }).toEqual({ 'tenant-id': 'A' });
  });
});
