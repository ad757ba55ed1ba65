import { defineConfig } from 'tsdown';

export default defineConfig({
  entry: {
    main: 'src/main.ts',
    edge: 'src/services/edge.ts',
    relay: 'src/services/relay.ts',
    consumer: 'src/services/consumer.ts',
  },
  target: 'node20.19',
  fixedExtension: false,
  hash: false,
  dts: false,
  logLevel: 'warn',
});
