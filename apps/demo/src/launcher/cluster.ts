import kafkajs from 'kafkajs';

/** Fails at once and in one line, where the services would retry and log for many seconds. */
export async function checkCluster(brokers: string): Promise<void> {
  const admin = new kafkajs.Kafka({
    brokers: brokers.split(','),
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 10_000,
    // Each retry takes the next broker.
    retry: { retries: brokers.split(',').length, initialRetryTime: 50 },
  }).admin();
  try {
    await admin.connect();
  } catch (cause) {
    throw new Error(
      `Kafka does not answer at ${brokers} (${(cause as Error).message}). ` +
        'Set KAFKA_BROKERS to host:port, or unset it to use the local broker.',
      { cause },
    );
  }
  await admin.disconnect();
}
