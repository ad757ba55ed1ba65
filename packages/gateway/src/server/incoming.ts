import { RequestRejectedError } from '@ctx/core';
import type { IncomingMessage } from 'node:http';
import { endToEnd, nameOf, type HeaderLines } from '../http/header-lines.js';
import { webHostOf } from '../http/hosts.js';
import { newNotes, NOTES, type Notes } from '../http/notes.js';
import { resolveDots } from '../http/paths.js';
import { hostOf, targetOf } from '../http/request-view.js';
import type { SetForwarded } from './forwarded.js';

/**
 * A request's head once it has been checked: one host, no dot segments, and only the headers that
 * are meant for rules and the upstream. Core and the rules read it as they read Node's.
 */
export interface Incoming {
  readonly method: string;
  /** These three are the caller's bytes. */
  readonly authority: string;
  readonly path: string;
  readonly search: string;
  /** The path and query, in ASCII. */
  readonly url: string;
  /** Without `Host`. */
  readonly rawHeaders: HeaderLines;
  /** By name in lower case, with repeats joined. `host` is normalised. */
  readonly headers: Record<string, string>;
  readonly hasBody: boolean;
  readonly upgrade: boolean;
  readonly [NOTES]: Notes;
}

const escapeByte = (byte: string) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`;
const inAscii = (text: string) =>
  /[\x80-\xff]/.test(text) ? text.replace(/[\x80-\xff]/g, escapeByte) : text;

/** Throws the refusal of a request that cannot be forwarded. */
export function incomingOf(
  req: IncomingMessage & { upgrade?: boolean },
  setForwarded: SetForwarded,
): Incoming {
  const { method = 'GET' } = req;
  if (method === 'TRACE' || method === 'CONNECT') {
    throw new RequestRejectedError(`${method} is not forwarded.`, 501);
  }
  if (req.headers.host === undefined && req.httpVersion === '1.1') {
    throw new RequestRejectedError('The request has no Host header. Send one.', 400);
  }
  // Throws for two hosts, or an invalid one.
  hostOf(req);
  // HTTP/1.0 needs no host.
  const { authority = req.headers.host || 'localhost', path: sent, search } = targetOf(req);
  const host = webHostOf(authority);
  if (host === undefined || !sent.startsWith('/')) {
    throw new RequestRejectedError('The host or the target of the request is not valid.', 400);
  }
  const path = resolveDots(sent);
  const lines = endToEnd(req.rawHeaders);
  const rawHeaders = setForwarded(lines, req.socket.remoteAddress ?? 'unknown', host);
  return {
    method,
    authority,
    path,
    search,
    url: inAscii(path + search),
    rawHeaders,
    headers: byName(host, rawHeaders),
    hasBody: hasBody(req),
    upgrade: req.upgrade === true,
    [NOTES]: newNotes(),
  };
}

// Nothing to inherit, and yet not the slow dictionary that V8 makes of Object.create(null).
const NO_MEMBERS = Object.create(null) as object;

/** Unlike Node's own, it drops no repeat: a rule must see all that the upstream gets. */
function byName(host: string, lines: HeaderLines): Record<string, string> {
  const headers = Object.create(NO_MEMBERS) as Record<string, string>;
  headers.host = host;
  for (let at = 0; at < lines.length; at += 2) {
    const name = nameOf(lines[at] as string).lower;
    const value = lines[at + 1] as string;
    const before = headers[name];
    headers[name] =
      before === undefined ? value : before + (name === 'cookie' ? '; ' : ', ') + value;
  }
  return headers;
}

function hasBody({ headers }: IncomingMessage): boolean {
  const coding = headers['transfer-encoding'];
  if (coding === undefined) return Number(headers['content-length'] ?? 0) > 0;
  if (coding.toLowerCase() === 'chunked') return true;
  throw new RequestRejectedError('The only supported Transfer-Encoding is chunked.', 501);
}
