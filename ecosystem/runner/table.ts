import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { ROOT } from '../../scripts/shell.js';
import {
  findingOf,
  isNamedByCheckLeaks,
  isWrong,
  summary,
  type Outcome,
  type Result,
} from './results.js';

export const PAGE = join(ROOT, 'docs/ecosystem.md');

const HEADINGS = [
  'Package',
  'Use',
  'Tenant',
  'Fix',
  '`checkIsolation`',
  '`checkLeaks`',
  '`isolateConnections`',
];
const WORDS: Record<Outcome, string> = {
  right: 'its own',
  none: 'none',
  throws: 'throws',
  wrong: "**another's**",
};

const line = (cells: string[]) => `| ${cells.join(' | ')} |\n`;

function checkCells(result: Result): string[] {
  const [check] = result.checks;
  if (!check) return ['cannot see it', 'not tried'];
  const finding = findingOf(check.plain);
  if (isWrong(result)) {
    return [`names the ${finding}`, isNamedByCheckLeaks(result) ? 'reports it' : 'misses it'];
  }
  const isListed = result.fix && finding === 'listed';
  return [isListed ? 'passes, and lists the line' : 'passes', ''];
}

function row(result: Result): string {
  const { plain, isolated = plain } = result.trials;
  return line([
    result.name,
    result.use,
    WORDS[plain.outcome],
    result.fix ?? 'None needed',
    ...checkCells(result),
    isolated.outcome === plain.outcome ? '' : WORDS[isolated.outcome],
  ]);
}

/** Replaces the part of `page` that follows the comment with `command`, if it has results. */
function withTables(page: string, command: string, results: Result[]): string {
  if (results.length === 0) return page;
  const tables = [...new Set(results.map(({ group }) => group))].map((group) => {
    const rows = results.filter((result) => result.group === group).map(row);
    return `### ${group}\n\n${line(HEADINGS)}${line(HEADINGS.map(() => '-'))}${rows.join('')}`;
  });
  const generated = new RegExp(`(?<=<!-- ${command} -->\n).*?(?=<!-- end -->)`, 's');
  if (!generated.test(page)) throw new Error(`${PAGE} has lost the comments around its tables.`);
  return page.replace(generated, () => `\n${[`${summary(results)}\n`, ...tables].join('\n')}\n`);
}

/** The page as it should be after a run with these results. */
export async function pageWith(results: Result[]): Promise<string> {
  const [usual, heavy] = [results.filter((r) => !r.heavy), results.filter((r) => r.heavy)];
  let page = readFileSync(PAGE, 'utf8');
  page = withTables(page, 'npm run test:ecosystem -- --write', usual);
  page = withTables(page, 'npm run test:ecosystem -- --heavy --write', heavy);
  return format(page, { ...(await resolveConfig(PAGE)), filepath: PAGE });
}
