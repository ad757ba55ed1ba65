// Breaks core on purpose, in a copy, and requires each adapter's conformance suite to notice.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { copyWorkspaces, runTests } from './sandbox.js';
import { ROOT, runChecks } from './shell.js';

const SERVERS = ['express', 'koa', 'fastify'].map((name) => `packages/${name}/test/conformance`);
const CLIENTS = ['axios', 'fetch'].map((name) => `packages/${name}/test/conformance`);

const MUTATIONS = [
  {
    name: 'all requests share one scope',
    file: 'server/request-scope.ts',
    from: 'const scope = newScope(EMPTY);',
    to: 'const scope = (globalThis.onlyScope ??= newScope(EMPTY));',
    suites: SERVERS,
  },
  {
    name: 'all messages share one scope',
    file: 'context/metadata-context.ts',
    from: 'storage.run(freshScope(toContext(input)),',
    to: 'storage.run(currentScope() ?? freshScope(toContext(input)),',
    suites: ['packages/kafkajs/test/consumer'],
  },
  {
    name: 'request and response are not bound',
    file: 'server/request-events.ts',
    from: "if (typeof emit !== 'function') return;",
    to: 'return;',
    suites: SERVERS,
  },
  {
    name: 'layers are not guarded',
    file: 'server/guard/layers.ts',
    from: 'if (!root) return layer(...args);',
    to: 'return layer(...args);',
    suites: SERVERS,
  },
  {
    name: 'redirects are not checked',
    file: 'client/outbound.ts',
    from: 'if (sending) return headers;',
    to: 'return headers;',
    suites: CLIENTS,
  },
];

async function expectFailures({
  name,
  file,
  from,
  to,
  suites,
}: (typeof MUTATIONS)[number]): Promise<string> {
  const folder = join(ROOT, '.cache/mutations', name.replaceAll(' ', '-'));
  copyWorkspaces(folder);
  const path = join(folder, 'packages/core/src', file);
  const source = readFileSync(path, 'utf8');
  if (!source.includes(from)) throw new Error(`${file} no longer has: ${from}`);
  writeFileSync(path, source.replace(from, to));

  const { testResults, numFailedTests } = await runTests(folder, process.execPath, suites);
  for (const suite of suites) {
    const cases = testResults.find((one) => one.name.includes(suite))?.assertionResults ?? [];
    if (!cases.some(({ status }) => status === 'failed'))
      throw new Error(`${suite} did not notice.`);
  }
  return `${numFailedTests} cases fail`;
}

// All at once, as a failing case mostly waits for its timeout.
await runChecks(
  MUTATIONS.map((mutation) => [mutation.name, () => expectFailures(mutation)]),
  MUTATIONS.length,
);
