import { configure, MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import express from 'express';
import { setTimeout as sleep } from 'node:timers/promises';
import { serve } from '../serve.js';
import { importOrders, type Order } from './route.js';

configure({ fields: ['tenant-id', 'correlation-id'] });

async function save({ id }: Order): Promise<void> {
  await sleep(5);
  console.log(`saved ${id}`, JSON.stringify(MetadataContext.current()));
}

const bodies = [
  '{"id":"o1","tenant":"t1"}\n{"id":"o2"}\n{"id":"o3","tenant":"t2"}\n',
  `[{"id":"o4","tenant":"t3"}, {"id":oops}${', {"id":"o5"}'.repeat(20_000)}]`,
  '{"id":"o6","tenant":9007199254740993} {"id":"o7","tenant":7} {"id":"o8","tenant":9.1e15}',
];

await serve(express().post('/', metadataContext(), importOrders(save)), async (url) => {
  const headers = { 'tenant-id': 'importer', 'correlation-id': 'c1' };
  for (const body of bodies) {
    const response = await fetch(url, { method: 'POST', headers, body });
    console.log(response.status, await response.text());
  }
});
