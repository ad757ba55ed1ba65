import { Orders } from '@ctx/shop/orders';
import { Processor, WorkerHost } from '@nestjs/bullmq';
import { Inject } from '@nestjs/common';
import { UnrecoverableError, type Job } from 'bullmq';

@Processor('confirm')
export class ConfirmProcessor extends WorkerHost {
  constructor(@Inject(Orders) private readonly orders: Orders) {
    super();
  }

  async process(job: Job<string>) {
    if (!(await this.orders.confirm(job.data))) throw new UnrecoverableError('No such order.');
  }
}
