import { configure, MetadataContext } from '@ctx/core';
import { MetadataContextModule } from '@ctx/nest';
import { CacheModule } from '@nestjs/cache-manager';
import { All, Controller, Module, UseInterceptors } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TenantCacheInterceptor } from './interceptor.js';

configure({ fields: ['tenant-id'] });
let computed = 0;

@Controller()
@UseInterceptors(TenantCacheInterceptor)
class PricesController {
  @All('prices')
  list(): string {
    return `list ${++computed}, of ${MetadataContext.current().firstValue('tenant-id')}`;
  }
}

@Module({
  imports: [MetadataContextModule.forRoot(), CacheModule.register()],
  controllers: [PricesController],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['error'] });
await app.listen(0, '127.0.0.1');
const url = `${await app.getUrl()}/prices`;
for (const call of ['GET t1', 'GET t2', 'GET t1', 'GET t2', 'POST t1', 'POST t1']) {
  const [method, tenant = ''] = call.split(' ');
  const response = await fetch(url, { method, headers: { 'tenant-id': tenant } });
  console.log(`${call}: ${await response.text()}`);
}
await app.close();
