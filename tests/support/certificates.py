"""A certification authority for client certificates."""

import datetime
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM


class Authority:
    def __init__(self, directory, name="test authority"):
        self.directory = directory
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = _name(name)
        self.pem = self._sign(name, self.key, [x509.BasicConstraints(ca=True, path_length=None)])

    def install(self, server):
        """Makes `server` trust this authority from its next start."""
        directory = server.state_dir / "tls"
        directory.mkdir(exist_ok=True)
        (directory / "client-ca.pem").write_bytes(self.pem)

    def issue(self, common_name, *alternative_names, days=1):
        """The path of a file that holds a new certificate and its key."""
        key = ec.generate_private_key(ec.SECP256R1())
        extensions = [x509.SubjectAlternativeName(alternative_names)] if alternative_names else []
        path = self.directory / f"{x509.random_serial_number():x}.pem"
        secret = key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        path.write_bytes(self._sign(common_name, key, extensions, days) + secret)
        return path

    def _sign(self, common_name, key, extensions, days=1):
        now = datetime.datetime.now(datetime.UTC)
        builder = x509.CertificateBuilder(
            issuer_name=self.name,
            subject_name=_name(common_name),
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - datetime.timedelta(days=7),
            not_valid_after=now + datetime.timedelta(days=days),
        )
        for extension in extensions:
            builder = builder.add_extension(extension, critical=False)
        return builder.sign(self.key, hashes.SHA256()).public_bytes(PEM)


def client_context(server, certificate=None):
    """Verifies `server` strictly, and presents `certificate`."""
    context = ssl.create_default_context(cafile=server.certificate)
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    if certificate:
        context.load_cert_chain(certificate)
    return context


def _name(common_name):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])
