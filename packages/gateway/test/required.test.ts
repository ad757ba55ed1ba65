import { MetadataContext, MissingMetadataError, RequestRejectedError } from '@ctx/core';
import { deriveFilter, withFilters } from '@ctx/gateway';
import { send, useFields } from '@ctx/testkit';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { host, WAYS } from './fixtures/proxy.js';

useFields();

describe.each(WAYS)('with $way', ({ setUp }) => {
  it('judges required after the filters', async () => {
    const { port, arrived } = await setUp({ required: ['tenant-id'] });
    expect((await arrived()).headers['tenant-id']).toBe('acme');
    const refused = await send(port, { headers: { host: 'other.test', 'tenant-id': 'forged' } });
    expect([refused.status, refused.text]).toEqual([400, expect.stringMatching(/"tenant-id"/)]);
  });

  it('waits for derive, and forwards the whole body', async () => {
    const derive = async () => (await nextTurn(), { processes: 'p1' });
    const { arrived } = await setUp({ derive });
    const body = 'x'.repeat(200_000);
    const got = await arrived({}, { method: 'POST', body });
    expect([got.headers.processes, got.body]).toEqual(['p1', body]);
  });

  it("sends a refusal's headers, and keeps its text plain", async () => {
    const headers = { 'WWW-Authenticate': 'Bearer', 'Content-Type': 'text/html' };
    const derive = () => Promise.reject(new RequestRejectedError('Who?', 401, { headers }));
    const answer = await send((await setUp({ derive })).port, {});
    expect([answer.status, answer.headers['www-authenticate']]).toEqual([401, 'Bearer']);
    expect(answer.headers['content-type']).toMatch(/^text\/plain[^,]*$/);
  });

  it("forwards no header of a caller's field that gave way to the tenant", async () => {
    const { arrived } = await setUp({ trust: ['ab-variant'] });
    const { headers } = await arrived({ 'ab-variant': 'x'.repeat(8180) });
    expect([headers['tenant-id'], headers['ab-variant']]).toEqual(['acme', undefined]);
  });

  it('answers 431 when what a rule took leaves no room for a filter', async () => {
    const signIn = () => MetadataContext.mergeContext({ 'tenant-id': 'verified' }, 'REPLACE');
    const rules = deriveFilter([{ field: 'ab-variant', from: 'query', name: 'v' }]);
    const { port } = await setUp({ filters: [rules, { request: signIn }] });
    const path = `/?v=${'x'.repeat(8180)}`;
    expect((await send(port, { path, headers: { host } })).status).toBe(431);
  });

  it("answers 500 when a filter's own value is too long for any context", async () => {
    const request = () => MetadataContext.mergeContext({ processes: 'x'.repeat(9000) }, 'REPLACE');
    const { port } = await setUp({ filters: [{ request }] });
    expect((await send(port, { headers: { host } })).status).toBe(500);
  });
});

it('holds a fetch to required as its filters left the context', async () => {
  const fetch = vi.fn(async () => new Response());
  const options = { required: ['tenant-id'] };
  await expect(withFilters(fetch, [], options)('http://a.test')).rejects.toThrow(
    MissingMetadataError,
  );
  expect(fetch).not.toHaveBeenCalled();
  const request = () => MetadataContext.mergeContext({ 'tenant-id': 'acme' }, 'REPLACE');
  expect((await withFilters(fetch, [{ request }], options)('http://a.test')).status).toBe(200);
});
