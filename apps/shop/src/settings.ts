import { z } from 'zod';

const variables = z.object({
  TOKEN_ISSUER: z.url(),
  KAFKA_BROKERS: z.string().transform((list) => list.split(',')),
  DATABASE_URL: z.string().optional(),
  HOST: z.string().default('127.0.0.1'),
  PORT: z.coerce.number().default(3000),
});

export const readSettings = () => variables.parse(process.env);
