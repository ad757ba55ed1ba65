import { defineConfig } from 'tsdown';
import library from '../../tsdown.config.js';

export default defineConfig([
  library,
  {
    ...library,
    entry: ['src/command/cli.ts', 'src/command/read-worker.ts'],
    format: 'esm',
    dts: false,
  },
]);
