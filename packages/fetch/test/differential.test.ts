import { MetadataContext } from '@ctx/core';
import { withMetadataContext } from '@ctx/fetch';
import { describeDifferential, startPeers } from '@ctx/testkit';
import * as crossFetch from 'cross-fetch';
import fc from 'fast-check';
import NodeFormData from 'form-data';
import * as nodeFetch3 from 'node-fetch';
import nodeFetch2 from 'node-fetch-2';
import { createHash } from 'node:crypto';
import { Agent } from 'node:http';
import { Readable } from 'node:stream';
import * as undici from 'undici';

const KINDS = {
  "Node's fetch": { ...{ fetch, Request, Headers, FormData }, standard: true },
  "undici's fetch": { ...undici, standard: true },
  'node-fetch 2': { ...nodeFetch2, fetch: nodeFetch2 },
  'node-fetch 3': { ...nodeFetch3, fetch: nodeFetch3.default },
  'cross-fetch': crossFetch,
};

const SECRETS = { Authorization: 'Bearer x', cookie: 'a=1', 'X-Own': '1' };
// Those that every version of undici reads as the standard does.
const POLICIES = ['origin', 'strict-origin', 'strict-origin-when-cross-origin', 'unsafe-url'];

const HEADERS = {
  none: () => undefined,
  object: () => Object.freeze({ ...SECRETS, 'Content-Language': 'de' }),
  pairs: () => [...Object.entries(SECRETS), ['X-Own', '2']],
  map: () => new Map(Object.entries(SECRETS)),
  own: ({ Headers }) => new Headers(SECRETS),
};

const BODIES = {
  none: () => undefined,
  text: () => 'größer',
  empty: () => '',
  parameters: () => new URLSearchParams({ a: '1 2' }),
  blob: ({ Blob = globalThis.Blob, standard }) =>
    standard ? new Blob(['blob'], { type: 'text/x-blob' }) : Buffer.from('bytes'),
  form({ FormData }) {
    if (!FormData) return 'a=1';
    const form = new FormData();
    form.append('a', '1');
    return form;
  },
};

const ROUTES = {
  direct: ({ home }) => home.url(),
  gzip: ({ home }) => home.url({ gzip: true }),
  missing: ({ home }) => home.url({ status: 404, headers: { 'set-cookie': ['a=1', 'b=2'] } }),
  empty: ({ home }) => home.url({ status: 204 }),
  nowhere: ({ home }, status) => home.url({ status }),
  relative: ({ home }, status) => home.redirect('/next?a=1', status),
  away: ({ home, away }, status) => home.redirect(away.url(), status),
  back: ({ home, away }, status) => home.redirect(away.redirect(home.url(), status), 307),
};

const choice = (table) => fc.constantFrom(...Object.keys(table));
const combination = fc.record({
  route: choice(ROUTES),
  status: fc.constantFrom(301, 302, 303, 307, 308),
  method: fc.constantFrom('GET', 'HEAD', 'POST', 'post', 'PUT', 'DELETE'),
  headers: choice(HEADERS),
  body: choice(BODIES),
  redirect: fc.constantFrom(undefined, undefined, 'follow', 'follow', 'manual', 'error'),
  input: fc.constantFrom('string', 'URL', 'Request', 'Request and init'),
  referrerPolicy: fc.constantFrom(undefined, ...POLICIES),
  cache: fc.constantFrom(undefined, 'no-store', 'reload'),
});

const everywhere = {
  async 'seeded combinations of options'({ kind, peers, call }) {
    // Without a second argument, node-fetch 3 crashes when it redirects a body.
    const second = kind.standard ? [] : [{}];
    for (const one of fc.sample(combination, { seed: 7, numRuns: 120 })) {
      const { method, redirect, referrerPolicy, cache } = one;
      const url = ROUTES[one.route](peers, one.status);
      const body = /GET|HEAD/.test(method) ? undefined : BODIES[one.body](kind);
      // node-fetch 3 also crashes when it redirects a body twice.
      if (kind.fetch === nodeFetch3.default && one.route === 'back' && body !== undefined) continue;
      // undici 7 forgets the referrer of a Request.
      const referrer =
        one.input === 'Request' ? undefined : referrerPolicy && `${peers.home.origin}/page?secret`;
      const headers = HEADERS[one.headers](kind);
      const init = { method, headers, body, redirect, referrer, referrerPolicy, cache };
      if (one.input === 'string') await call(one, url, init);
      else if (one.input === 'URL') await call(one, new URL(url), init);
      else if (one.input === 'Request') await call(one, new kind.Request(url, init), ...second);
      else await call(one, new kind.Request(url, { headers: { 'x-first': '1' } }), init);
    }
  },

  async 'too many redirects'({ peers: { home }, call }) {
    for (const length of [20, 21]) {
      await call(
        length,
        Array.from({ length }).reduce((to) => home.redirect(to), home.url()),
      );
    }
  },

  async 'a streamed body at a redirect'({ peers: { home }, call }) {
    for (const status of [200, 302, 303, 307]) {
      const body = Readable.from([Buffer.from('a'), Buffer.from('b')]);
      await call(status, home.redirect('/next', status), { method: 'POST', body, duplex: 'half' });
    }
  },

  async 'failures of the network, before and after a redirect'({ peers: { home }, call }) {
    await call('first', home.url({ fault: 'reset' }));
    await call('second', home.redirect(home.url({ fault: 'reset' })));
    await call('aborted', home.url(), { signal: AbortSignal.abort() });
  },

  async 'bad input'({ peers: { home }, call }) {
    await call('relative', '/relative');
    await call('no input');
    await call('name', home.url(), { headers: { 'a b': '1' } });
    await call('body', home.url(), { body: 'x' });
    await call('location', home.redirect('http://['));
  },

  async "a redirect's Referrer-Policy"({ peers: { home, away }, call }) {
    for (const referrerPolicy of POLICIES) {
      for (const next of [
        ...POLICIES,
        'no-referrer',
        'same-origin',
        'unknown',
        'origin, unknown',
      ]) {
        const url = away.redirect(home.url(), 302, { 'referrer-policy': next });
        await call(next, url, { referrer: `${home.origin}/page?secret`, referrerPolicy });
      }
    }
  },
};

const standard = {
  async 'odd locations'({ peers: { home }, call }) {
    const { host } = new URL(home.origin);
    const utf8 = Buffer.from('/größer').toString('latin1');
    for (const location of [`http://user:secret@${host}/`, 'data:,x', '/a#b', `//${host}`, utf8]) {
      await call('location', home.redirect(location));
    }
  },

  async 'mode and integrity'({ peers: { home, away }, call }) {
    const hash = (text) => `sha256-${createHash('sha256').update(text).digest('base64')}`;
    for (const init of [
      { mode: 'same-origin' },
      { integrity: hash('x') },
      { integrity: hash('y') },
    ]) {
      for (const peer of [home, away])
        await call(init, home.redirect(peer.url({ body: 'x' })), init);
    }
  },

  async 'web streams and generators as bodies'({ peers: { home }, call }, note) {
    const post = (body) => call('body', home.url(), { method: 'POST', body, duplex: 'half' });
    const stream = new Blob(['streamed']).stream();
    await post(stream);
    note(Readable.isDisturbed(stream));
    await post(stream);
    await post(
      (async function* () {
        yield Buffer.from('generated');
      })(),
    );
  },

  async 'large bytes'({ peers: { home }, call }) {
    const body = Buffer.alloc(3 << 20, 'large');
    await call('large', home.redirect('/next', 303), { method: 'PUT', body });
  },
};

const nodeFetch = {
  async "node-fetch's own options, in init and in a Request"(
    { kind, peers: { home }, call },
    note,
  ) {
    const agent = ({ pathname }) => (note(pathname), new Agent());
    const options = [{ follow: 0 }, { follow: 1 }, { follow: 2 }, { compress: false }, { size: 3 }];
    for (const init of [...options, { agent }]) {
      const url = home.redirect(home.redirect(home.url()));
      await call('init', url, init);
      await call('Request', new kind.Request(url, init));
    }
  },

  async 'a form-data body'({ peers: { home }, call }) {
    const body = new NodeFormData();
    body.append('a', '1');
    await call('form', home.redirect('/next', 303), {
      method: 'POST',
      body,
      headers: body.getHeaders(),
    });
  },
};

async function describeResponse(response) {
  const { status, statusText, ok, url, redirected, type, headers } = response;
  const text = await response.text();
  return { status, statusText, ok, url, redirected, type, headers: [...headers], text };
}

const describeError = ({ name, message, type, cause }) => [name, message, type, cause?.message];

for (const [name, kind] of Object.entries(KINDS)) {
  const programs = Object.entries({ ...everywhere, ...(kind.standard ? standard : nodeFetch) });
  const inScope = (program) => (send, note) =>
    MetadataContext.run({ 'tenant-id': 'A' }, async () => {
      const peers = await startPeers();
      async function call(label, ...args) {
        const outcome = await send(...args)
          .then(describeResponse)
          .catch(describeError);
        // node-fetch leaves the type that it gave a body on the GET that has lost the body.
        const arrived = peers.arrived().map(([method, url, lines, body]) => {
          const isStale = (line) =>
            !kind.standard && method === 'GET' && /^content-type/i.test(line);
          return [method, url, lines.filter((line) => !isStale(line)), body];
        });
        note(label, peers.steady(outcome), arrived);
      }
      await program({ kind, peers, call }, note);
    });
  describeDifferential({
    name,
    subject: (adapted) => (adapted ? withMetadataContext(kind.fetch) : kind.fetch),
    programs: Object.fromEntries(programs.map(([title, program]) => [title, inScope(program)])),
  });
}
