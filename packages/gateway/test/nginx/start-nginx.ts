import { startServer } from '@ctx/testkit';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'scgi', 'uwsgi'];

/** Runs Debian's nginx with what `site` gives as the content of its `http` block. */
export function startNginx(site: (port: number) => string) {
  return startServer('nginx', ({ port, folder }) => {
    const paths = TEMPORARY.map((kind) => `${kind}_temp_path ${kind};`).join(' ');
    const main = 'daemon off; master_process off; pid nginx.pid; events {}';
    const file = `${main} http { access_log off; ${paths}\n${site(port)}\n}`;
    writeFileSync(join(folder, 'nginx.conf'), file);
    return { args: ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'] };
  });
}
