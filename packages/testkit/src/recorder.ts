import { createServer, type IncomingHttpHeaders, type Server } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { FIELDS } from './context.js';
import { listen } from './http.js';

export interface Recorded {
  method: string | undefined;
  path: string;
  headers: IncomingHttpHeaders;
  /** Each header line of a configured field, by its name in lower case. */
  fields: Record<string, string[] | undefined>;
  body: string;
}

export interface Recorder {
  server: Server;
  port: number;
  /** The origin. */
  url: string;
  requests: Recorded[];
  /** The `fields` of each request so far. */
  fields(): Recorded['fields'][];
  /** A URL of this server that redirects to `location`. */
  redirectTo(location: string, status?: number): string;
}

/** A server that notes what it receives until the test ends. `?status=` sets its answer. */
export async function startRecorder(): Promise<Recorder> {
  const requests: Recorded[] = [];
  const names = FIELDS.map((name) => name.toLowerCase());
  const server = createServer((req, res) => {
    const { pathname, searchParams } = new URL(req.url ?? '/', 'http://localhost');
    const lines = Object.entries(req.headersDistinct).filter(([name]) => names.includes(name));
    const fields = Object.fromEntries(lines);
    text(req).then(
      (body) => {
        requests.push({ method: req.method, path: pathname, headers: req.headers, fields, body });
        const location = searchParams.get('to');
        res.writeHead(Number(searchParams.get('status') ?? 200), location ? { location } : {});
        res.end('ok');
      },
      () => res.destroy(),
    );
  });
  const { port, close } = await listen(server);
  onTestFinished(close);
  const url = `http://127.0.0.1:${port}`;
  return {
    server,
    port,
    url,
    requests,
    fields: () => requests.map(({ fields }) => fields),
    redirectTo: (to, status = 302) => `${url}/?${new URLSearchParams({ to, status: `${status}` })}`,
  };
}
