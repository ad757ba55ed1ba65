// npm run release:publish -- https://npm.example.com: publishes every package to that registry.
import { pack } from './pack.js';
import { PUBLIC_PACKAGES, withSiblingRanges } from './packages.js';
import { attempt, run } from './shell.js';

async function publish([registry = '', ...rest]: string[]): Promise<void> {
  if (!/^https?:$/.test(URL.parse(registry)?.protocol ?? '') || rest.length > 0) {
    throw new Error(
      'Name the registry to publish to: npm run release:publish -- https://npm.example.com\n' +
        'There is no default, because the @ctx scope on the public registry is not ours.',
    );
  }
  // A registry that .npmrc names for the scope would win over --registry alone.
  const flags = [`--registry=${registry}`, `--@ctx:registry=${registry}`];
  // Core first, so that nobody can install an adapter whose core is not there yet.
  const packages = PUBLIC_PACKAGES.toSorted((one) => (one.name === 'core' ? -1 : 0));
  const version = packages[0]?.manifest.version ?? '';

  await pack(packages, withSiblingRanges, async (name, tarball) => {
    const release = `@ctx/${name}@${version}`;
    const known = await attempt('npm', ['view', release, 'version', '--prefer-online', ...flags]);
    // The same command can then finish a run that broke off.
    if (known.ok && known.output.split('\n').includes(version)) {
      return console.log(`${release} is there already.`);
    }
    await run('npm', ['publish', tarball, ...flags]);
    console.log(`${release} is published.`);
  });
  console.log(`\nPut this line into each app's .npmrc:\n@ctx:registry=${registry}`);
}

try {
  await publish(process.argv.slice(2));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
