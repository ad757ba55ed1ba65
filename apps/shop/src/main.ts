import { configure } from '@ctx/core';
import { once } from 'node:events';
import { createApi } from './api.js';
import { startConsumer } from './consumer.js';
import { openDatabase } from './database.js';
import { createKafka } from './kafka.js';
import { log } from './log.js';
import { Orders } from './orders.js';
import { startRelay } from './relay.js';
import { readSettings } from './settings.js';
import { tokenVerifier } from './token.js';

configure({ fields: ['tenant-id', 'campaign'] });

const settings = readSettings();
const db = await openDatabase(settings.DATABASE_URL);
const orders = new Orders(db);

const kafka = createKafka(settings.KAFKA_BROKERS);
const producer = kafka.producer();
await producer.connect();
const consumer = await startConsumer(kafka, producer, orders);
const stopRelay = startRelay(db, producer);

const api = createApi(tokenVerifier(settings.TOKEN_ISSUER), orders);
const server = api.listen(settings.PORT, settings.HOST);
await once(server, 'listening');
log.info({ address: server.address() }, 'listening');

await Promise.race([once(process, 'SIGTERM'), once(process, 'SIGINT')]);
await Promise.all([once(server.close(), 'close'), stopRelay(), consumer.disconnect()]);
await Promise.all([producer.disconnect(), db.close()]);
