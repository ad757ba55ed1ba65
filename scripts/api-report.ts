// Compares each public API with its report in api/. With --write, updates the reports.
import {
  CompilerState,
  Extractor,
  ExtractorConfig,
  ExtractorLogLevel,
} from '@microsoft/api-extractor';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { PUBLIC_PACKAGES } from './packages.js';
import { ROOT } from './shell.js';

const write = process.argv.includes('--write');
mkdirSync(join(ROOT, 'api'), { recursive: true });

const configs = PUBLIC_PACKAGES.flatMap(({ path, entries }) =>
  entries.map((entry) =>
    ExtractorConfig.prepare({
      configObjectFullPath: undefined,
      packageJsonFullPath: join(path, 'package.json'),
      configObject: {
        projectFolder: path,
        mainEntryPointFilePath: join(path, 'dist', `${entry.split('/')[1] ?? 'index'}.d.ts`),
        newlineKind: 'lf',
        compiler: {
          overrideTsconfig: {
            compilerOptions: {
              module: 'NodeNext',
              target: 'ES2023',
              types: ['node'],
              skipLibCheck: true,
            },
            files: [join(path, 'dist/index.d.ts')],
          },
        },
        apiReport: {
          enabled: true,
          includeForgottenExports: true,
          reportFileName: entry.replace('/', '-'),
          reportFolder: join(ROOT, 'api'),
          reportTempFolder: join(ROOT, '.cache/api'),
        },
        messages: { compilerMessageReporting: { default: { logLevel: ExtractorLogLevel.Error } } },
      },
    }),
  ),
);

const compilerState = CompilerState.create(configs[0] as ExtractorConfig, {
  additionalEntryPoints: configs.map((config) => config.mainEntryPointFilePath),
});
for (const config of configs) {
  const { apiReportChanged, errorCount } = Extractor.invoke(config, {
    compilerState,
    localBuild: write,
    printApiReportDiff: !write,
    messageCallback: (message) =>
      void (message.handled = message.logLevel === ExtractorLogLevel.Info),
  });
  if (errorCount > 0 || (apiReportChanged && !write)) process.exitCode = 1;
}
if (process.exitCode) console.error('If the change breaks no program, run: npm run api -- --write');
