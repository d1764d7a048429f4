import "./form.css";
import { type ReactNode, useState } from "react";
import { useChange } from "../api/use-change";
import { Dialog } from "./dialog";
import { FormValues } from "./form-values";
import { Icon } from "./icon";
import { Notice } from "./notice";
import { Panel } from "./panel";

interface FormProps {
  /** The label of its button. Without one, the form only shows its values. */
  submit?: string;
  run: (values: FormValues) => Promise<unknown>;
  /** The texts beside the button while the request runs, and after it has succeeded. */
  pending?: string;
  done?: string;
  /** Empties the fields after a success. */
  clears?: boolean;
  /** More buttons. */
  actions?: ReactNode;
  /** Called after every edit. */
  onEdit?: (values: FormValues) => void;
  children: ReactNode;
}

/** The body of a panel. Its fields keep what was typed when the farm refuses. */
export function Form({ submit, run, pending, done, clears = false, actions, onEdit, children }: FormProps) {
  const change = useChange(run);
  return (
    <div className="panel-body">
      <form
        className="form stack"
        onSubmit={(event) => {
          event.preventDefault();
          const form = event.currentTarget;
          if (!change.isPending) change.mutate(new FormValues(form), { onSuccess: () => clears && form.reset() });
        }}
        onChange={({ currentTarget }) => {
          if (change.isSuccess) change.reset();
          onEdit?.(new FormValues(currentTarget));
        }}
      >
        {children}
        {change.error && (
          <Notice tone="bad" title="That did not work">
            <p role="alert">{change.error.message}</p>
          </Notice>
        )}
        {submit && (
          <div className="cluster">
            <button className="button primary" aria-disabled={change.isPending}>
              {submit}
            </button>
            {actions}
            <span className="cluster muted" role="status">
              {change.isPending && <Icon name="spinner" tone="neutral" />}
              {change.isPending && pending}
              {change.isSuccess && done && <Icon name="check" tone="good" />}
              {change.isSuccess && done}
            </span>
          </div>
        )}
      </form>
    </div>
  );
}

interface FormDialogProps extends Pick<FormProps, "run" | "children"> {
  /** The label of the button that opens the dialog. */
  label: string;
  title?: string;
  submit: string;
}

/** A button that opens a short form. */
export function FormDialog({ label, title = label, submit, run, children }: FormDialogProps) {
  const [open, setOpen] = useState(false);
  const close = () => setOpen(false);
  const cancel = (
    <button type="button" className="button" onClick={close}>
      Cancel
    </button>
  );
  return (
    <>
      <button type="button" className="button" onClick={() => setOpen(true)}>
        {label}
      </button>
      {open && (
        <Dialog label={title} onClose={close}>
          <Panel title={title}>
            <Form submit={submit} run={(values) => run(values).then(close)} actions={cancel}>
              {children}
            </Form>
          </Panel>
        </Dialog>
      )}
    </>
  );
}
