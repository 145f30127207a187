import type { Feature, Gateway } from './gateway';

/** The gateway's own parts, in the order in which they are offered each request. */
export function createFeatures(_gateway: Gateway): Feature[] {
  return [];
}
