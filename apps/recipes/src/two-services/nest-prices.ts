import { Metadata, MetadataContextModule } from '@ctx/nest';
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

@Controller()
class PricesController {
  @Get('price')
  price(@Metadata('campaign') campaign?: string) {
    return { campaign, price: campaign === 'spring' ? 80 : 100 };
  }
}

@Module({ imports: [MetadataContextModule.forRoot()], controllers: [PricesController] })
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['warn'] });
await app.listen(process.env.PORT ?? 3001, '127.0.0.1');
