// Type-checks the code in the docs, compares blocks with the files they show, and follows links.
// With --write, copies those files into the docs first.
import Slugger from 'github-slugger';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkGuideLength, checkReference } from './docs-coverage.js';
import { ROOT, run, runChecks } from './shell.js';

const BLOCK = /^(?:<!-- from: (\S+) -->\n+)?```(\w*)\n(.*?)^```$/gms;
const LINK = /\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g;
const folder = join(ROOT, '.cache/docs');
const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

/** As GitHub makes them of the headings. A link to a folder shows its README. */
function anchorsOf(path: string): string[] {
  const text = read(path.endsWith('.md') ? path : join(path, 'README.md')).replace(BLOCK, '');
  const slugger = new Slugger();
  return [...text.matchAll(/^#+ (.*)/gm)].map(([, heading = '']) => slugger.slug(heading));
}

const listing = await run('git', [
  'ls-files',
  '--cached',
  '--others',
  '--exclude-standard',
  '*.md',
  ':!api',
]);
const faults: string[] = [];
// A block that augments a module would change the types of all others, so it is a program of its own.
const programs: string[][] = [[]];
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });

for (const page of listing.trim().split('\n')) {
  let text = read(page);
  if (process.argv.includes('--write')) {
    text = text.replace(BLOCK, (block, from?: string, language?: string) =>
      from ? `<!-- from: ${from} -->\n\n\`\`\`${language}\n${read(from)}\`\`\`` : block,
    );
    writeFileSync(join(ROOT, page), text);
  }
  for (const { 1: from, 2: language, 3: code = '', index } of text.matchAll(BLOCK)) {
    const line = text.slice(0, index).split('\n').length;
    if (from) {
      if (read(from) !== code)
        faults.push(`${page}:${line} differs from ${from}. Run: npm run docs -- --write`);
    } else if (language === 'ts') {
      const file = `${page.replaceAll('/', '-')}-line-${line}.ts`;
      writeFileSync(join(folder, file), `${code}export {};\n`);
      if (code.includes('declare module')) programs.push([file]);
      else programs[0]?.push(file);
    } else if (/^(js|javascript|typescript)$/.test(language ?? '')) {
      faults.push(`${page}:${line} would not be checked. Mark it as ts.`);
    }
  }
  for (const [, target, anchor] of text.replace(BLOCK, '').matchAll(LINK)) {
    const path = target ? join(dirname(page), target) : page;
    if (!existsSync(join(ROOT, path))) faults.push(`${page} links to the missing ${target}.`);
    else if (anchor && !anchorsOf(path).includes(anchor))
      faults.push(`${page} links to #${anchor}, but ${path} has no such heading.`);
  }
}

async function typeCheck(): Promise<string> {
  for (const files of programs) {
    const tsconfig = {
      extends: '../../tsconfig.base.json',
      compilerOptions: { noEmit: true },
      files,
    };
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(tsconfig));
    await run('npx', ['tsc', '--project', folder]);
  }
  return `${programs.flat().length} blocks`;
}

await runChecks([
  [
    'links and shown files',
    async () => (faults.length ? Promise.reject(new Error(faults.join('\n'))) : undefined),
  ],
  ['the reference', checkReference],
  ['the length of the README and guides', checkGuideLength],
  ['code in the docs', typeCheck],
]);
