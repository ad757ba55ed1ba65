import { types } from 'node:util';
import { around } from '@ctx/inlined/around';
import { type Method } from './callbacks.js';

/** Hands each channel to `adopt` before the app gets it: as a result, a promise or in a callback. */
export function instrumentConnection(connection: object, adopt: (channel: unknown) => void): void {
  const adopted = (channel: unknown) => (adopt(channel), channel);
  const adopting = (callback: Method): Method =>
    function (...results) {
      adopt(results[1]);
      return callback.apply(this, results);
    };
  for (const name of ['createChannel', 'createConfirmChannel']) {
    around(connection, name, (create, args) => {
      const result = create(
        args.map((arg) => (typeof arg === 'function' ? adopting(arg as Method) : arg)),
      );
      return types.isPromise(result) ? result.then(adopted) : adopted(result);
    });
  }
}
