import { Test } from '@nestjs/testing';
import request from 'supertest';
import { AppModule } from '../src/app.module';

it('carries a header in and out, with no microservices, axios or kafkajs installed', async () => {
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
  const app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
  try {
    const { body } = await request(await app.getUrl())
      .get('/in')
      .set('tenant-id', 't1');
    expect(body).toEqual(['t1', 't1', 't1']);
  } finally {
    await app.close();
  }
});
