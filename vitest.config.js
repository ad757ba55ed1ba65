import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

const packages = join(import.meta.dirname, 'packages');

export default defineConfig({
  resolve: {
    // Tests import packages by their public names and get the source; child processes get the build.
    alias: [
      { find: /^@ctx\/([\w-]+)$/, replacement: join(packages, '$1/src/index.ts') },
      { find: /^@ctx\/(?!shop\/)([\w-]+)\/([\w-]+)$/, replacement: join(packages, '$1/src/$2.ts') },
    ],
  },
  test: {
    include: ['{packages,apps}/*/test/**/*.test.ts'],
    testTimeout: 30_000,
    hookTimeout: 60_000,
    // Most tests wait for sockets and the broker, not for a core.
    maxWorkers: 4,
    env: { KAFKAJS_NO_PARTITIONER_WARNING: '1' },
    unstubEnvs: true,
    restoreMocks: true,
  },
});
