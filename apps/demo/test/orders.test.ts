import { configure, MetadataContext } from '@ctx/core';
import { randomUUID } from 'node:crypto';
import { afterAll, expect, test, vi } from 'vitest';
import { ordersApp } from '../src/orders/app.js';
import { OrderStore } from '../src/orders/store.js';
import { listen } from '../src/processes/supervised.js';

// In a test worker, the parent process is Vitest.
vi.mock('../src/report.js', () => ({ report() {} }));
vi.stubEnv('PORT', '0');

const configuration = configure({ fields: ['campaign'] });
const store = new OrderStore(':memory:');
const publish = vi.fn(async (order) => ({ order, context: MetadataContext.detachedCurrent() }));
const app = Object.assign(ordersApp(store, publish), { silent: true });
const server = await listen(app.callback());

afterAll(() => {
  server.close();
  store.close();
  configuration.close();
});

async function post(path, body = {}, headers = {}) {
  const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  });
  await response.text();
  return response.status;
}

async function place(note = '') {
  const order = { id: randomUUID(), customer: 'Kim', note };
  expect(await post('/orders', order, { campaign: 'placed' })).toBe(201);
  publish.mockClear();
  return order;
}

test('an approval publishes the order with its stored context, extended by its own', async () => {
  const order = await place(`'); DROP TABLE orders; -- 東京`);
  expect(await post(`/orders/${order.id}/approval`, {}, { campaign: 'approved' })).toBe(200);
  expect(await publish.mock.results[0].value).toEqual({
    order,
    context: { campaign: ['placed', 'approved'] },
  });
});

test('an order is published once, however often it is approved', async () => {
  const path = `/orders/${(await place()).id}/approval`;
  publish.mockImplementationOnce(() => new Promise((resolve) => setTimeout(resolve, 100)));
  expect((await Promise.all([post(path), post(path)])).sort()).toEqual([200, 409]);
  expect(await post(path)).toBe(409);
  expect(publish).toHaveBeenCalledOnce();
});

test('an approval that could not be published can be tried again', async () => {
  const path = `/orders/${(await place()).id}/approval`;
  publish.mockRejectedValueOnce(new Error('Kafka is away'));
  expect([await post(path), await post(path)]).toEqual([500, 200]);
});

test('a malformed or unknown order is refused', async () => {
  expect(await post('/orders', { id: '../x', customer: 'Kim' })).toBe(400);
  expect(await post(`/orders/${randomUUID()}/approval`)).toBe(404);
});
