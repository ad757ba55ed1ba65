import { MetadataContextModule } from '@ctx/nest';
import { Module } from '@nestjs/common';
import { AppController } from './app.controller';

@Module({ imports: [MetadataContextModule.forRoot()], controllers: [AppController] })
export class AppModule {}
