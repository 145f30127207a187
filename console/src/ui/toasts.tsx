import { CircleCheck, TriangleAlert, X } from 'lucide-react';
import type { Saved } from '../api/records';
import { Button } from './button';
import { createStore, useStore } from './store';

interface Toast {
  text: string;
  /** Lines that keep the toast up until it is closed. */
  warnings: string[];
}

const SHOWN_MS = 4000;
const latest = createStore<Toast | undefined>(undefined);

export function toast(text: string, { warnings = [] }: Saved = {}): void {
  const shown = { text, warnings: warnings.slice(0, 5).map(({ message }) => message) };
  latest.set(shown);
  if (warnings.length === 0) setTimeout(() => latest.get() === shown && latest.set(undefined), SHOWN_MS);
}

export function Toasts() {
  const shown = useStore(latest);
  return (
    <div className="toasts" role="status">
      {shown && (
        <div className="toast">
          {shown.warnings.length > 0 ? <TriangleAlert className="warn" /> : <CircleCheck className="good" />}
          <div>
            {shown.text}
            {shown.warnings.map((warning, index) => (
              <small key={index}>{warning}</small>
            ))}
          </div>
          <Button tone="quiet" icon={X} aria-label="Dismiss" onClick={() => latest.set(undefined)} />
        </div>
      )}
    </div>
  );
}
