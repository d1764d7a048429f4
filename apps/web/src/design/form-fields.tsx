import "./form.css";
import { type ComponentProps, type ReactNode, useId } from "react";

interface Labelled {
  label: string;
  hint?: ReactNode;
}

interface FrameProps extends Labelled {
  children: (link: { id: string; "aria-describedby": string | undefined }) => ReactNode;
  check?: boolean;
}

function Frame({ label, hint, check = false, children }: FrameProps) {
  const id = useId();
  const control = children({ id, "aria-describedby": hint ? `${id}-hint` : undefined });
  return (
    <div className={check ? "field check" : "field"}>
      {check && control}
      <label htmlFor={id}>{label}</label>
      {!check && control}
      {hint && (
        <p id={`${id}-hint`} className="muted">
          {hint}
        </p>
      )}
    </div>
  );
}

/** Most fields hold names and addresses, which a phone must not capitalise or correct. */
const LITERAL = { autoComplete: "off", autoCapitalize: "none", spellCheck: false };

export function Field({ label, hint, ...input }: Labelled & ComponentProps<"input">) {
  return (
    <Frame label={label} hint={hint}>
      {(link) => <input {...link} {...LITERAL} {...input} />}
    </Frame>
  );
}

/** For a project, a jobset or a user. The browser refuses what the farm would. */
export function NameField(props: Labelled & ComponentProps<"input">) {
  const rule = 'Letters, digits, "_", "." and "-", not beginning with "." or "-"';
  return <Field required maxLength={100} pattern="\w[\w.\-]*" title={rule} {...props} />;
}

export function TextArea({ label, hint, ...area }: Labelled & ComponentProps<"textarea">) {
  return (
    <Frame label={label} hint={hint}>
      {(link) => <textarea rows={4} {...link} {...LITERAL} {...area} />}
    </Frame>
  );
}

interface SelectProps extends Labelled, ComponentProps<"select"> {
  /** Labels, by their values. */
  options: Record<string, string>;
}

export function Select({ label, hint, options, ...select }: SelectProps) {
  return (
    <Frame label={label} hint={hint}>
      {(link) => (
        <select {...link} {...select}>
          {Object.entries(options).map(([value, text]) => (
            <option key={value} value={value}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Frame>
  );
}

export function Check({ label, hint, ...input }: Labelled & ComponentProps<"input">) {
  return (
    <Frame label={label} hint={hint} check>
      {(link) => <input type="checkbox" {...link} {...input} />}
    </Frame>
  );
}

/** Side by side, where there is room. */
export function FieldRow({ children }: { children: ReactNode }) {
  return <div className="field-row">{children}</div>;
}

interface FieldGroupProps {
  legend?: string;
  disabled?: boolean;
  children: ReactNode;
}

export function FieldGroup({ legend, disabled, children }: FieldGroupProps) {
  return (
    <fieldset className="field-group stack" disabled={disabled}>
      {legend && <legend>{legend}</legend>}
      {children}
    </fieldset>
  );
}

/** Folds away what most people leave as it is. It opens for a wrong value, which the browser could not point at. */
export function MoreFields({ summary, children }: { summary: string; children: ReactNode }) {
  return (
    <details className="more-fields" onInvalidCapture={({ currentTarget }) => (currentTarget.open = true)}>
      <summary>{summary}</summary>
      <div className="stack">{children}</div>
    </details>
  );
}
