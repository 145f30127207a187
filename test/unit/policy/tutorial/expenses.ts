export interface Expense {
  id: string;
  tenantId: string;
  authorId: string;
  approvedBy?: string;
}

export const expenses = new Map<string, Expense>();
