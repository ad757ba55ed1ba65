import { defineConfig } from 'vitest/config';

// Apart from `npm test`, which must pass without a browser.
export default defineConfig({
  root: import.meta.dirname,
  test: {
    include: ['test/browser/*.browser.ts'],
    testTimeout: 60_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 20_000 } },
  },
});
