import { startRecorder } from '@ctx/testkit';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

const CLIENTS = {
  axios: `
    const http = withMetadataContext((await import('axios')).default.create(), options);
    http.interceptors.request.use((config) => Object.assign(config, { url: config.to }));
    const call = (to) => http.get('http://replaced.invalid', { to });`,
  fetch: `
    const send = withMetadataContext(fetch, options);
    const call = async (url) => (await send(url)).text();`,
};

it.each(Object.keys(CLIENTS))(
  'traces each call of %s once, with why it carries nothing',
  async (name) => {
    const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
    const program = `
    import { MetadataContext } from '@ctx/core';
    import { withMetadataContext } from '@ctx/${name}';
    const options = { destinations: ['${listed.url}'] };
    ${CLIENTS[name]}
    await call('${listed.url}/outside');
    await MetadataContext.run({}, call, '${listed.url}/empty');
    await MetadataContext.run({ 'tenant-id': 'A' }, call, '${listed.redirectTo(other.url)}');
    await MetadataContext.run({ 'tenant-id': 'A' }, call, '${other.url}/unlisted');`;
    const { stderr } = await promisify(execFile)(
      process.execPath,
      ['--input-type=module', '-e', program],
      {
        cwd: import.meta.dirname,
        env: { ...process.env, NODE_DEBUG: 'ctx', METADATA_FIELDS: 'tenant-id' },
      },
    );
    const unlisted = `carries nothing: it is not among the destinations (${listed.url})`;
    expect(stderr.match(/(call|redirect) to .*/g)).toEqual([
      `call to "${listed.url}/outside": carries nothing: it was made outside any scope`,
      `call to "${listed.url}/empty": carries nothing: the context is empty`,
      `call to "${listed.url}/": carries tenant-id="A"`,
      `redirect to "${other.url}/": ${unlisted}`,
      `call to "${other.url}/unlisted": ${unlisted}`,
    ]);
  },
);
