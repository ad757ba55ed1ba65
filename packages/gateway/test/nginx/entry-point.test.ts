import { listen, missingServer, send } from '@ctx/testkit';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { startNginx } from './start-nginx.js';

const PAGE = readFileSync(
  new URL('../../../../docs/reference/deployment.md', import.meta.url),
  'utf8',
);
const FIELDS = /^METADATA_FIELDS=(.*)/m.exec(PAGE)[1].split(',');
const blocks = (language) =>
  PAGE.split(`\`\`\`${language}\n`)
    .slice(1)
    .map((rest) => rest.split('```')[0]);

it("the operators' nginx configuration lets no forged field through", async ({ skip }) => {
  const missing = missingServer('nginx');
  skip(missing !== undefined, missing);
  const service = await listen(createServer((req, res) => res.end(JSON.stringify(req.headers))));
  onTestFinished(service.close);
  const nginx = await startNginx((port) =>
    blocks('nginx')[0]
      .replace('listen 80;', `listen 127.0.0.1:${port};`)
      .replace('storefront:8080', `127.0.0.1:${service.port}`),
  );
  onTestFinished(nginx.stop);

  const headers = { host: 'christmas.example.com', baggage: 'tenant-id=forged', accept: 'kept' };
  for (const field of FIELDS) {
    headers[field.toUpperCase()] = ['forged', 'forged again'];
    headers[field.replaceAll('-', '_')] = headers[field.replaceAll('-', '.')] = 'forged';
  }
  const { text } = await send(nginx.port, { headers });
  expect(JSON.parse(text)).toMatchObject({
    'landing-page-source': 'christmas-special',
    accept: 'kept',
  });
  expect(text).not.toContain('forged');
});

it("the operators' HTTPRoute sets or removes every field, and baggage", () => {
  const route = blocks('yaml')
    .map((block) => parse(block))
    .find(({ kind }) => kind === 'HTTPRoute');
  const { set, remove } = route.spec.rules[0].filters[0].requestHeaderModifier;
  expect([...set.map(({ name }) => name), ...remove].sort()).toEqual([...FIELDS, 'baggage'].sort());
});
