export { startTestBroker, type TestBroker, type TestBrokerOptions, type TestCaller } from './test-broker';
export type { TestUser } from './test-directory';
