/** A failure that the person at the terminal can mend. It is printed without a stack. */
export class CliError extends Error {
  override readonly name = 'CliError';
}

/** A command line that cannot be right, whatever the state of things. */
export class UsageError extends CliError {}

/** The `code` of a system or driver error. */
export function codeOf(error: unknown): unknown {
  return typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined;
}

export function messageOf(error: unknown): string {
  return typeof error === 'object' && error !== null && 'message' in error
    ? String(error.message)
    : String(error);
}

const PROGRAMMING_ERRORS = [TypeError, ReferenceError, SyntaxError, RangeError];

/** The message alone, unless the error is a fault in code, where the stack is what helps. */
export function describeFailure(error: unknown): string {
  const isFault = PROGRAMMING_ERRORS.some((kind) => error instanceof kind);
  return (isFault ? (error as Error).stack : undefined) ?? messageOf(error);
}
