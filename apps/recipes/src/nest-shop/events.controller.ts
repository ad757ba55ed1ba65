import { orderId } from '@ctx/shop/orders';
import { InjectQueue } from '@nestjs/bullmq';
import { Controller } from '@nestjs/common';
import { Ctx, EventPattern, Payload, type KafkaContext } from '@nestjs/microservices';
import type { Queue } from 'bullmq';
import { rejectEvent } from './reject-event.js';

@Controller()
export class EventsController {
  constructor(@InjectQueue('confirm') private readonly queue: Queue) {}

  // This runs as the message's tenant, and the job takes that tenant along.
  @EventPattern<string>('orders')
  async orderPlaced(@Payload() id: unknown, @Ctx() context: KafkaContext) {
    if (!orderId.safeParse(id).success) return rejectEvent(context, 'The message is no order id.');
    await this.queue.add('confirm', id, { attempts: 3, removeOnComplete: true });
  }
}
