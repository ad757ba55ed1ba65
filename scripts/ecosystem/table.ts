import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { ROOT } from '../shell.js';
import { isNamed, isWrong, summary, type Outcome, type Result } from './results.js';

export const PAGE = join(ROOT, 'docs/pitfalls.md');
const GENERATED = /(?<=<!-- npm run test:ecosystem -- --write -->\n).*(?=<!-- end -->)/s;

const HEADINGS = ['Package', 'Use', 'Tenant', 'What to do', 'Isolated', 'Named'];
const WORDS: Record<Outcome, string> = {
  right: 'its own',
  none: 'none',
  throws: 'throws',
  wrong: "**another's**",
};

const line = (cells: string[]) => `| ${cells.join(' | ')} |\n`;

function row(result: Result): string {
  const { plain, isolated } = result.trials;
  return line([
    result.name,
    result.use,
    WORDS[plain.outcome],
    result.cure ?? 'Nothing to do',
    isolated.outcome === plain.outcome ? '' : WORDS[isolated.outcome],
    isWrong(result) ? (isNamed(result) ? 'yes' : 'no') : '',
  ]);
}

/** The page as it should be after a run with these results. */
export async function pageWith(results: Result[]): Promise<string> {
  const tables = [...new Set(results.map(({ group }) => group))].map((group) => {
    const rows = results.filter((result) => result.group === group).map(row);
    return `### ${group}\n\n${line(HEADINGS)}${line(HEADINGS.map(() => '-'))}${rows.join('')}`;
  });
  const page = readFileSync(PAGE, 'utf8');
  if (!GENERATED.test(page)) throw new Error(`${PAGE} has lost the comments around its table.`);
  const text = page.replace(
    GENERATED,
    () => `\n${[`${summary(results)}\n`, ...tables].join('\n')}\n`,
  );
  return format(text, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}
