// npm installs only the root from a git URL, so the root re-exports each package: ctx/express.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PUBLIC_PACKAGES } from './packages.js';

for (const entry of PUBLIC_PACKAGES.flatMap(({ entries }) => entries)) {
  const file = join(import.meta.dirname, '../dist', entry);
  mkdirSync(dirname(file), { recursive: true });
  for (const ending of ['js', 'd.ts', 'd.cts']) {
    writeFileSync(`${file}.${ending}`, `export * from '@ctx/${entry}';\n`);
  }
  writeFileSync(`${file}.cjs`, `module.exports = require('@ctx/${entry}');\n`);
}
