import { createGateway, serve } from '@ctx/gateway';
import { listen, missingServer, useFields } from '@ctx/testkit';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { CASES, type Case } from './cases.js';
import { startNginx } from './start-nginx.js';

useFields();

const PAGE = readFileSync(new URL('../../../../docs/gateway.md', import.meta.url), 'utf8');

/** Differences in every exchange, which `describeMessage` leaves out. */
const EVERYWHERE = ['Connections', 'Header order', 'Error pages'];

/** Early releases of Node 20 take any byte in a target, as nginx does. */
const LENIENT_PARSER = parseInt(process.versions.llhttp) < 9;

/** One message from its bytes; undefined while a request is incomplete. */
function parse(bytes: string) {
  const headEnd = bytes.indexOf('\r\n\r\n');
  if (headEnd < 0) return undefined;
  const [start, ...lines] = bytes.slice(0, headEnd).split('\r\n');
  let body = bytes.slice(headEnd + 4);
  if (/^HTTP\S+ 1/.test(start)) return parse(body);
  const header = (name) => lines.find((line) => line.toLowerCase().startsWith(`${name}:`));
  let complete = body.length >= Number(header('content-length')?.split(':')[1] ?? 0);
  if (header('transfer-encoding')) {
    let rest = body;
    body = '';
    for (let size; (size = parseInt(rest, 16)) > 0;) {
      const from = rest.indexOf('\r\n') + 2;
      body += rest.slice(from, from + size);
      rest = rest.slice(from + size + 2);
    }
    complete = rest.startsWith('0\r\n') && rest.endsWith('\r\n\r\n');
    // nginx collects an upload, and so knows its length.
    if (!start.startsWith('HTTP')) lines.push(`content-length: ${body.length}`);
  }
  return { start, lines, body, complete };
}

const OF_ONE_HOP = /^(connection|keep-alive|transfer-encoding):|^server: nginx|^date: (?!.*2015)/i;
const RESPELT = /^(content-length|host):/i;

function describeMessage({ start, lines, body }): string {
  const nameOf = (line) => line.split(':')[0].toLowerCase();
  const headers = lines
    .filter((line) => !OF_ONE_HOP.test(line))
    .map((line) => (RESPELT.test(line) ? line.toLowerCase() : line))
    .sort((one, other) => nameOf(one).localeCompare(nameOf(other)));
  const digest = createHash('sha1').update(body, 'latin1').digest('hex');
  return [start.replace(/^HTTP\S+ /, ''), ...headers, `${body.length} bytes, ${digest}`].join('\n');
}

it('docs/gateway.md lists exactly the differences from nginx that are tested', () => {
  const section = PAGE.split('## Beside nginx')[1].split('\n## ')[0];
  const rows = [...section.matchAll(/^\| (.*?) +\|/gm)].map(([, name]) => name).slice(2);
  const tested = Object.values(CASES).flatMap(({ differs }) => differs?.[0] ?? []);
  expect(new Set(rows)).toEqual(new Set([...tested, ...EVERYWHERE]));
});

const missing = missingServer('nginx');

describe.skipIf(missing)(`beside nginx${missing ? ` (${missing})` : ''}`, () => {
  let current: { answer: string; arrived?: string };
  let upstream, gateway, nginx;

  beforeAll(async () => {
    upstream = await listen(
      createServer((socket) => {
        let bytes = '';
        socket.setEncoding('latin1').on('error', () => {});
        socket.on('data', (chunk) => {
          const request = parse((bytes += chunk));
          if (!request?.complete) return;
          current.arrived = describeMessage(request);
          socket.end(current.answer, 'latin1');
        });
      }),
    );
    const origin = `http://127.0.0.1:${upstream.port}`;
    const routes = [
      { path: '/admin', upstream: `${origin}/internal` },
      { path: '/api', upstream: origin, preserveHost: true },
      { upstream: origin, preserveHost: true },
    ];
    gateway = await serve(createGateway({ routes, onError() {} }), { port: 0 });
    nginx = await startNginx(
      (port) => `
        upstream service { server 127.0.0.1:${upstream.port}; }
        server {
          listen 127.0.0.1:${port};
          location / {
            proxy_pass http://service;
            proxy_http_version 1.1;
            proxy_set_header host $http_host;
            proxy_set_header x-forwarded-for $remote_addr;
            proxy_set_header x-forwarded-host $http_host;
            proxy_set_header x-forwarded-proto $scheme;
            proxy_set_header tenant-id "";
          }
        }`,
    );
  });
  afterAll(() => Promise.all([nginx?.stop(), gateway?.close(), upstream?.close()]));

  /** What the upstream got, and then what the caller got. */
  async function through(port: number, { request, answer }: Case): Promise<string> {
    current = { answer };
    let bytes = '';
    const socket = connect(port, '127.0.0.1').setEncoding('latin1');
    socket.on('data', (chunk) => (bytes += chunk)).on('error', () => {});
    socket.write(request, 'latin1');
    await new Promise((resolve) => socket.on('close', resolve));
    const got = parse(bytes);
    const status = got.start.split(' ')[1];
    const isOwnPage = !current.arrived || (status === '502' && !answer.includes(' 502 '));
    return `${current.arrived ?? 'not forwarded'}\n\n${isOwnPage ? status : describeMessage(got)}`;
  }

  it.each(Object.entries(CASES))('%s', async (_, one) => {
    const ours = await through(gateway.port, one);
    const theirs = await through(nginx.port, one);
    if (!one.differs || (one.differs[0] === 'Unencoded targets' && LENIENT_PARSER))
      return expect(ours).toBe(theirs);
    expect(ours).not.toBe(theirs);
    expect(ours).toMatch(one.differs[1]);
    expect(theirs).toMatch(one.differs[2]);
  });
});
