/** What the rules have to say of one request besides its context: for its answer and its log line. */
export interface Notes {
  /** Why values were left out. */
  dropped: string[] | undefined;
  /** Undefined unless the answer depends on a token or a remembered cookie. */
  personal: Personal | undefined;
}

export interface Personal {
  /** The headers of the request that the answer depends on. */
  readonly varies: Set<'Authorization' | 'Cookie'>;
  /** By name, the cookies to set. `found` is the value, unless a split picked it. */
  readonly cookies: Map<string, { line: string; found: string | undefined }>;
}

// Registered, as the filter and the gateway may come from two copies of this package.
export const NOTES: unique symbol = Symbol.for('@ctx/gateway/notes');

export const newNotes = (): Notes => ({ dropped: undefined, personal: undefined });

/** Undefined for a request that no gateway is answering. */
export function notesOf(request: object): Notes | undefined {
  return (request as { [NOTES]?: Notes })[NOTES];
}

/** Notes that the answer is for this caller alone, as it depends on `header`. */
export function markPersonal(notes: Notes, header: 'Authorization' | 'Cookie'): Personal {
  const personal = (notes.personal ??= { varies: new Set(), cookies: new Map() });
  personal.varies.add(header);
  return personal;
}

export function withNotes<Subject extends object>(request: Subject, notes?: Notes): Subject {
  return notes ? Object.defineProperty(request, NOTES, { value: notes, writable: true }) : request;
}
