import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startServer } from '@ctx/testkit/debian-server';
import type { ContenderProcess } from '../contender.js';

const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'scgi', 'uwsgi'];

/** One process, as the others have, that keeps its connections and writes no log. */
const configuration = (port: number, upstream: number) => `
  daemon off;
  master_process off;
  pid nginx.pid;
  events {}
  http {
    access_log off;
    ${TEMPORARY.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
    keepalive_timeout 600s;
    keepalive_requests 1000000;
    upstream service { server 127.0.0.1:${upstream}; keepalive 32; keepalive_requests 1000000; }
    server {
      listen 127.0.0.1:${port};
      location / {
        proxy_pass http://service;
        proxy_http_version 1.1;
        proxy_set_header Connection "";
        proxy_set_header X-Forwarded-For $remote_addr;
        proxy_set_header tenant-id $cookie_tenant;
      }
    }
  }`;

/** Asking it gives its CPU time in µs, which only Linux tells. */
export async function startNginx(upstream: number): Promise<ContenderProcess> {
  const { port, folder, stop } = await startServer('nginx', (place) => {
    writeFileSync(join(place.folder, 'nginx.conf'), configuration(place.port, upstream));
    return { args: ['-p', place.folder, '-c', 'nginx.conf', '-e', 'stderr'] };
  });
  // It writes the file only after it has begun to listen.
  await fetch(`http://127.0.0.1:${port}`).then((answer) => answer.arrayBuffer());
  const pid = parseInt(readFileSync(join(folder, 'nginx.pid'), 'utf8'));
  const cpuTime = () => parseInt(readFileSync(`/proc/${pid}/schedstat`, 'utf8')) / 1000;
  return { ready: port, pid, ask: () => Promise.resolve(cpuTime()), stop };
}
