import { setTimeout as sleep } from 'node:timers/promises';
import { map } from 'rxjs';
import { pass } from './nest-app.js';

// Each stage waits, and then leaves its name in the field `processes`.

export const guard = {
  async canActivate() {
    await sleep(1);
    pass('guard');
    return true;
  },
};

export const pipe = {
  async transform(value) {
    await sleep(1);
    pass('pipe');
    return value;
  },
};

/** Replaces the handler's answer with the context. */
export const interceptor = {
  async intercept(_context, next) {
    await sleep(1);
    pass('interceptor');
    return next.handle().pipe(map(() => pass('after')));
  },
};

export const filterThat = (answer) => ({ catch: (_error, host) => answer(pass('filter'), host) });
