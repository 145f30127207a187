import { useState } from 'react';
import { isRecord } from '../../../lib/core/values';
import { Labelled } from './form';

export const NOT_AN_OBJECT = 'Write a JSON object, such as { "id": "42" }.';

/** Blank text is an empty object. Gives `undefined` for anything that is not one. */
export function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text.trim() || '{}');
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

interface JsonProps {
  label: string;
  hint: string;
  value: Record<string, unknown>;
  onChange?: (value: Record<string, unknown>) => void;
}

/** Reports only text that parses. What is typed stays as typed until the value changes from outside. */
export function JsonField({ label, hint, value, onChange }: JsonProps) {
  const current = JSON.stringify(value, null, 2);
  const [typed, setTyped] = useState({ text: current, standsFor: current });
  const text = typed.standsFor === current ? typed.text : current;
  const type = (next: string): void => {
    const parsed = parseObject(next);
    setTyped({ text: next, standsFor: parsed ? JSON.stringify(parsed, null, 2) : current });
    if (parsed) onChange?.(parsed);
  };
  const problem = parseObject(text) ? undefined : `This text will not be saved. ${NOT_AN_OBJECT}`;
  return (
    <Labelled label={label} hint={hint} problem={problem}>
      {(control) => (
        <textarea
          {...control}
          rows={7}
          spellCheck={false}
          readOnly={!onChange}
          value={text}
          onChange={({ target }) => type(target.value)}
        />
      )}
    </Labelled>
  );
}
