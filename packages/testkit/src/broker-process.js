// Hosts librdkafka's mock cluster, which lives as long as the producer that asked for it.
import { createRequire } from 'node:module';

const { KafkaClientConfig } = createRequire(import.meta.url)(String(process.argv[2]));

const producer = new KafkaClientConfig({
  // Ignored: the mock cluster logs the address that replaces it.
  brokers: '127.0.0.1:1',
  clientId: 'ctx-local-broker',
  logLevel: 'info',
  configuration: { 'test.mock.num.brokers': '1' },
}).createProducer({});

// The parent decides when the broker stops, also on Ctrl-C; if it dies, stdin closes.
process.on('SIGINT', () => {});
process.stdin.resume().on('close', () => process.exit(producer ? 0 : 1));
