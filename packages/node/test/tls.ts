const psk = Buffer.alloc(16, 1);
const ciphers = 'PSK-AES128-GCM-SHA256';

/** Real TLS on a shared key, which needs no certificate. */
export const TLS_SERVER = {
  ciphers,
  // A session's random ticket is offered as an identity too, and fails the handshake if it gets the key.
  pskCallback: (_, identity) => (identity === 'test' ? psk : null),
};
export const TLS_CLIENT = {
  ciphers,
  pskCallback: () => ({ psk, identity: 'test' }),
  checkServerIdentity: () => undefined,
};
