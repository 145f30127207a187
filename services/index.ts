export { createGatewayBroker, type GatewayOptions } from './api-gateway/broker';
export { createAuthBroker, type AuthOptions } from './svc-auth/broker';
