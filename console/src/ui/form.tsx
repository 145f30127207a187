import { Search } from 'lucide-react';
import {
  useEffect,
  useId,
  useState,
  type InputHTMLAttributes,
  type ReactNode,
  type SelectHTMLAttributes,
} from 'react';

type InputProps = InputHTMLAttributes<HTMLInputElement>;

interface FormProps {
  className?: string;
  onSubmit(values: Record<string, string>): void;
  children: ReactNode;
}

export function Form({ onSubmit, ...rest }: FormProps) {
  return (
    <form
      {...rest}
      onSubmit={(event) => {
        event.preventDefault();
        event.stopPropagation();
        const entries = [...new FormData(event.currentTarget)];
        onSubmit(Object.fromEntries(entries.map(([name, value]) => [name, String(value)])));
      }}
    />
  );
}

interface LabelledProps {
  label: string;
  hint?: string;
  problem?: string;
  children(control: { id: string; 'aria-describedby': string; 'aria-invalid': boolean }): ReactNode;
}

export function Labelled({ label, hint, problem, children }: LabelledProps) {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children({ id, 'aria-describedby': `${id}-hint`, 'aria-invalid': Boolean(problem) })}
      <small id={`${id}-hint`} className={problem ? 'problem' : 'muted'}>
        {problem ?? hint}
      </small>
    </div>
  );
}

export function Field({ label, hint, problem, ...input }: Omit<LabelledProps, 'children'> & InputProps) {
  return (
    <Labelled {...{ label, hint, problem }}>
      {(control) => <input autoComplete="off" spellCheck={false} {...control} {...input} />}
    </Labelled>
  );
}

export function Select({ label, ...select }: { label: string } & SelectHTMLAttributes<HTMLSelectElement>) {
  return (
    <Labelled label={label}>
      {(control) => (
        <div className="select">
          <select {...control} {...select} />
        </div>
      )}
    </Labelled>
  );
}

export function Checkbox({ label, hint, ...input }: { label: string; hint?: string } & InputProps) {
  return (
    <label className="checkbox">
      <input type="checkbox" {...input} />
      <span>
        {label}
        {hint && <small className="muted">{hint}</small>}
      </span>
    </label>
  );
}

interface SearchProps extends Omit<InputProps, 'onChange'> {
  label: string;
  onChange(text: string): void;
}

export function SearchBox({ label, onChange, ...input }: SearchProps) {
  return (
    <div className="search">
      <Search />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        spellCheck={false}
        onChange={(event) => onChange(event.target.value)}
        {...input}
      />
    </div>
  );
}

/** The value once typing has paused. */
export function useSettled<Value>(value: Value): Value {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), 150);
    return () => clearTimeout(timer);
  }, [value]);
  return settled;
}
