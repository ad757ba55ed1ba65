import { lowerLayer, settledHeaders } from '@ctx/core/adapter';
import { startRecorder } from '@ctx/testkit';
import { once } from 'node:events';
import { get } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';

it('marks requests only while a lower layer is open', () => {
  expect(settledHeaders()).toBeUndefined();
  const [one, other] = [lowerLayer(), lowerLayer()];
  one.close();
  one.close();
  expect(other.isSettled('http://a/', { headers: settledHeaders() })).toBe(true);
  expect(other.isSettled('http://a/', { headers: { accept: '*/*' } }, undefined)).toBe(false);
  other.close();
  expect(settledHeaders()).toBeUndefined();
});

it('keeps the mark off the wire', async () => {
  const layer = lowerLayer();
  onTestFinished(() => layer.close());
  const server = await startRecorder();
  const request = get(server.url, { headers: settledHeaders() });
  expect(layer.isSettled(server.url, request)).toBe(true);
  (await once(request, 'response'))[0].resume();
  expect(Object.keys(server.requests[0].headers).sort()).toEqual(['connection', 'host']);
});
