import { readFileSync } from 'node:fs';
import { defineConfig } from 'tsdown';

/** @type {{ exports: Record<string, unknown> }} */
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

// Every public package builds with this file; its `exports` name the entry points.
export default defineConfig({
  cwd: process.cwd(),
  entry: Object.keys(manifest.exports)
    .filter((path) => path !== './package.json')
    .map((path) => `src/${path === '.' ? 'index' : path.slice(2)}.ts`),
  format: ['esm', 'cjs'],
  target: 'node20.19',
  fixedExtension: false,
  hash: false,
  dts: { oxc: { stripInternal: true } },
  logLevel: 'warn',
});
