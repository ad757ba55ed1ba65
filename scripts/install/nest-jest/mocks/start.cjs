const { MetadataContext } = require('@ctx/core');
const { MetadataContextModule } = require('@ctx/nest');
const { Test } = require('@nestjs/testing');
const request = require('supertest');

/** Starts an app, and gives what `answer` makes of one request of the tenant t1. */
exports.askOnce = async (imports = [], answer) => {
  const builder = Test.createTestingModule({
    imports: [...imports, MetadataContextModule.forRoot()],
  });
  const app = (await builder.compile()).createNestApplication();
  const tenant = () => MetadataContext.current().firstValue('tenant-id');
  app.use(async (_req, res) => res.json(await (answer ?? tenant)(app)));
  await app.listen(0, '127.0.0.1');
  try {
    return (
      await request(await app.getUrl())
        .get('/')
        .set('tenant-id', 't1')
    ).body;
  } finally {
    await app.close();
  }
};
