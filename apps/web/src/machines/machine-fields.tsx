import type { MachineSettings } from "@kiln/contracts";
import { Field, FieldRow } from "../design/form-fields";
import type { FormValues } from "../design/form-values";

type Capabilities = Omit<MachineSettings, "key" | "hostKey">;
type Access = Pick<MachineSettings, "key" | "hostKey">;

export function CapabilityFields({ machine }: { machine: Capabilities }) {
  return (
    <>
      <Field
        label="Systems"
        name="systems"
        required
        defaultValue={machine.systems.join(", ")}
        hint="What it builds for, such as x86_64-linux, separated by commas"
      />
      <FieldRow>
        <Field
          label="Slots"
          name="maxJobs"
          type="number"
          min={0}
          required
          defaultValue={machine.maxJobs}
          hint="How many steps it runs at once"
        />
        <Field
          label="Speed"
          name="speed"
          type="number"
          min={0}
          step="any"
          required
          defaultValue={machine.speed}
          hint="Faster machines are preferred"
        />
      </FieldRow>
      <FieldRow>
        <Field
          label="Supported features"
          name="supported"
          defaultValue={machine.supportedFeatures.join(", ")}
          hint="Such as kvm, big-parallel"
        />
        <Field
          label="Mandatory features"
          name="mandatory"
          defaultValue={machine.mandatoryFeatures.join(", ")}
          hint="It takes only steps that require all of these"
        />
      </FieldRow>
    </>
  );
}

export const readCapabilities = (values: FormValues): Capabilities => ({
  systems: values.words("systems"),
  maxJobs: values.number("maxJobs"),
  speed: values.number("speed"),
  supportedFeatures: values.words("supported"),
  mandatoryFeatures: values.words("mandatory"),
});

export function AccessFields({ machine }: { machine?: Access }) {
  return (
    <>
      <Field
        label="Private key file"
        name="key"
        defaultValue={machine?.key ?? ""}
        hint="An absolute path on the farm's hosts. Empty: the farm's own key"
      />
      <Field
        label="Host key"
        name="hostKey"
        defaultValue={machine?.hostKey ?? ""}
        placeholder="ssh-ed25519 AAAA…"
        hint="Empty: the one in known_hosts, or else the one that it shows at the first contact"
      />
    </>
  );
}

export const readAccess = (values: FormValues): Access => ({
  key: values.textOrNull("key"),
  hostKey: values.textOrNull("hostKey"),
});
