import { buildRelease, importReleased, RELEASES } from '@ctx/testkit/released';

/** The contender that shows what a service pays for features that it does not use. */
export const RELEASED = `ctx at ${RELEASES.latest.slice(0, 7)}`;

export const buildReleased = (): string =>
  buildRelease(RELEASES.latest, ['express', 'koa', 'axios', 'fetch']);

export const fromRelease = (specifier: string): Promise<unknown> =>
  importReleased(buildReleased(), specifier);
