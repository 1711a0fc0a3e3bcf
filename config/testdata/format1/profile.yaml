imsi: "001010000000061"
auth: false
security_domain: {aid: A000000151000000, default_aid: false}
