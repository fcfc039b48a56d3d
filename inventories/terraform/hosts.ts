// The machines of a Terraform state. Try: fleet hosts --hosts inventories/terraform/hosts.ts --private
import { terraform } from 'fleet';

export default await terraform('example.tfstate', (host, attributes) => {
  if (attributes.instance_state !== 'running') return null;
  return { ...host, user: 'ubuntu', sudo: true, tags: { ...host.tags, [String(host.tags.Role)]: true } };
});
