export const tenantOfToken = (authorization) => authorization?.slice('Bearer '.length);

/** Gives the tenant that the upstream service was sent. */
export async function callUpstream(key, options) {
  return (await fetch(`${process.env.UPSTREAM}/${key}`, options)).json();
}
