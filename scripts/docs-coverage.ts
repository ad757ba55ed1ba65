// Keeps the reference complete, and the pages that everyone reads short.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from './shell.js';

const MOST_WORDS = 6000;

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const filesIn = (folder: string) => readdirSync(join(ROOT, folder)).map((f) => join(folder, f));

/** Each export, variable and code must be named in the reference. */
export async function checkReference(): Promise<string> {
  const declaration = /^export (?:abstract )?(?:function|class|const|interface|type) (\w+)/gm;
  const exported = filesIn('api').flatMap((report) =>
    [...read(report).matchAll(declaration)].map(([, name = '']) => name),
  );
  const pattern = '\\b(CTX|METADATA)_[A-Z_]+\\b';
  const sources = ['packages/*/src/*', ':!packages/testkit'];
  const constants = await run('git', ['grep', '-ohE', pattern, '--', ...sources]);
  const names = new Set([...exported, ...constants.trim().split('\n')]);

  const pages = [...filesIn('docs/reference'), 'docs/gateway.md'];
  const words = new Set(pages.flatMap((page) => read(page).match(/\w+/g) ?? []));
  const missing = [...names].filter((name) => !words.has(name));
  if (missing.length > 0) throw new Error(`Add these to docs/reference: ${missing.join(', ')}`);
  return `${names.size} names`;
}

export async function checkGuideLength(): Promise<string> {
  const pages = ['README.md', 'docs/guide.md', 'docs/guide-nest.md'];
  const count = pages.flatMap((page) => read(page).match(/\S+/g) ?? []).length;
  if (count >= MOST_WORDS) {
    throw new Error(
      `They have ${count} words, and the limit is ${MOST_WORDS}. Move rare matters to docs/reference.`,
    );
  }
  return `${count} words`;
}
