/** Koa middleware that calls `next` from wherever `layer` calls back. */
export const fromCallback = (layer) => (ctx, next) =>
  new Promise((resolve, reject) => {
    layer((error) => (error ? reject(error) : resolve(next())), ctx);
  });
