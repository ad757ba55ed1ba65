import { listen, runService, setting } from '@ctx/demo/supervised';
import { withMetadataContext } from '@ctx/kafkajs';
import { metadataContext } from '@ctx/koa';
import { bodyParser } from '@koa/bodyparser';
import kafkajs from 'kafkajs';
import Koa from 'koa';
import { PADDING } from '../partitions.js';
import { InjectedError, type Payload } from '../payload.js';
import { TOPICS } from './topics.js';
import { answerMeasurements, check, record } from './witness.js';

const producer = withMetadataContext(
  new kafkajs.Kafka({ clientId: 'relay', brokers: setting('KAFKA_BROKERS').split(',') }),
).producer();

const padding = Buffer.from(PADDING);

const app = new Koa();
app.use(metadataContext()).use(bodyParser());

app.use(async (ctx) => {
  const payload = ctx.request.body as unknown as Payload;
  const fault = ctx.query.retry ? undefined : payload.fault;
  check('Koa handler', payload);
  if (fault === 'Koa handler error') throw new InjectedError(payload);
  if (fault === 'connection reset') {
    record('happened', fault);
    ctx.respond = false;
    return ctx.socket.resetAndDestroy();
  }
  await producer.send({
    topic: String(TOPICS[payload.id % TOPICS.length]),
    messages: [{ key: String(payload.id), value: JSON.stringify(payload), headers: { padding } }],
  });
  check('Koa, after kafkajs', payload);
  ctx.status = 204;
});

app.on('error', (error: unknown) => {
  if (!(error instanceof InjectedError)) return record('unexpected', `Koa: ${String(error)}`);
  check('Koa error event', error.payload);
  record('happened', 'Koa handler error');
});

answerMeasurements();
await runService(async () => {
  await producer.connect();
  return { server: await listen(app.callback()), close: () => producer.disconnect() };
});
