import { MetadataContextModule } from '@ctx/nest';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Get, Inject, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

const { PORT = 3000, PRICES = '127.0.0.1:3001' } = process.env;

@Controller()
class StorefrontController {
  constructor(@Inject(HttpService) private readonly http: HttpService) {}

  @Get()
  async offer() {
    return (await this.http.axiosRef.get(`http://${PRICES}/price`)).data;
  }
}

@Module({
  // Only the hosts in `destinations` get the context.
  imports: [MetadataContextModule.forRoot({ destinations: [PRICES] }), HttpModule],
  controllers: [StorefrontController],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['warn'] });
await app.listen(PORT, '127.0.0.1');
