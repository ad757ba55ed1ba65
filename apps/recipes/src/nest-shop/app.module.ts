import { withMetadataContext } from '@ctx/bullmq';
import { BullModule } from '@nestjs/bullmq';
import { Module } from '@nestjs/common';
import { ConfirmProcessor } from './confirm.processor.js';
import { EventsController } from './events.controller.js';
import { OrdersModule } from './orders.module.js';
import { OutboxRelay } from './outbox.relay.js';
import { TenantModule } from './tenant.module.js';

@Module({
  imports: [
    TenantModule,
    OrdersModule,
    BullModule.forRoot(withMetadataContext({ connection: { url: process.env.REDIS_URL } })),
    BullModule.registerQueue({ name: 'confirm' }),
  ],
  controllers: [EventsController],
  providers: [OutboxRelay, ConfirmProcessor],
})
export class AppModule {}
