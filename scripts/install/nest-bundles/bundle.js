// node bundle.js ENTRY FOLDER: bundles ENTRY in four ways, and runs each in FOLDER, far from node_modules.
import { build } from 'esbuild';
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import webpack from 'webpack';

const [entry, folder] = process.argv.slice(2);

// What Nest itself imports on demand, and so every bundle of it must leave out. None is for ctx.
const ABSENT = [
  '@nestjs/microservices',
  '@nestjs/websockets',
  '@nestjs/platform-socket.io',
  '@grpc/grpc-js',
  '@grpc/proto-loader',
  '@nats-io/transport-node',
  'amqp-connection-manager',
  'amqplib',
  'class-transformer',
  'class-validator',
  'ioredis',
  'kafkajs',
  'mqtt',
  'nats',
].filter((name) => !existsSync(join('node_modules', name)));

async function withEsbuild(format, outfile) {
  // Express is CommonJS, and needs require() in an ES module.
  const js = `const require = process.getBuiltinModule('module').createRequire(import.meta.url);`;
  const { warnings } = await build({
    entryPoints: [entry],
    bundle: true,
    platform: 'node',
    format,
    outfile,
    external: ABSENT,
    banner: format === 'esm' ? { js } : {},
    logLevel: 'silent',
  });
  return warnings.map(({ location, text }) => `${location?.file}: ${text}`);
}

async function withWebpack(format, outfile) {
  const isModule = format === 'esm';
  const stats = await promisify(webpack)({
    mode: 'production',
    target: 'node20.19',
    entry: `./${entry}`,
    output: {
      path: join(outfile, '..'),
      filename: `main.${isModule ? 'mjs' : 'cjs'}`,
      module: isModule,
    },
    experiments: { outputModule: isModule },
    optimization: { minimize: false },
    plugins: [
      new webpack.IgnorePlugin({
        checkResource: (name) => ABSENT.some((absent) => `${name}/`.startsWith(`${absent}/`)),
      }),
    ],
  });
  const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true });
  const lines = (problems) =>
    problems.map(({ moduleName, message }) => `${moduleName}: ${message}`);
  assert.deepEqual(lines(errors), []);
  return lines(warnings);
}

for (const bundler of [withEsbuild, withWebpack]) {
  for (const format of ['esm', 'cjs']) {
    const name = `${bundler.name}-${format}`;
    const file = join(folder, name, format === 'esm' ? 'main.mjs' : 'main.cjs');
    const ours = (await bundler(format, file)).filter((warning) => warning.includes('@ctx/'));
    assert.deepEqual(ours, [], `${name} warns of ctx:\n${ours.join('\n')}`);
    const output = execFileSync(process.execPath, [file], { encoding: 'utf8', timeout: 60_000 });
    assert.equal(output, 't1\n', `${name} printed ${output}`);
  }
}
