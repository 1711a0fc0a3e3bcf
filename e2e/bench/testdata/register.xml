<?xml version="1.0" encoding="UTF-8"?>
<!-- What vsim register does for each card, for SIPp: a challenge, the same pause, the answer, and the deregistration. -->
<scenario name="register">
  <send retrans="500"><![CDATA[
    REGISTER sip:ims SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[call_number]@ims>;tag=[call_number]
    To: <sip:[call_number]@ims>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[call_number]@[local_ip]:[local_port]>
    Expires: 600000
    Content-Length: 0

  ]]></send>
  <recv response="401" auth="true"/>
  <pause milliseconds="50"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:ims SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[call_number]@ims>;tag=[call_number]
    To: <sip:[call_number]@ims>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    Contact: <sip:[call_number]@[local_ip]:[local_port]>
    Expires: 600000
    [authentication username=user@ims aka_K=0123456789abcdef aka_OP=fedcba9876543210 aka_AMF=AM]
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:ims SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
    Max-Forwards: 70
    From: <sip:[call_number]@ims>;tag=[call_number]
    To: <sip:[call_number]@ims>
    Call-ID: [call_id]
    CSeq: 3 REGISTER
    Contact: <sip:[call_number]@[local_ip]:[local_port]>
    Expires: 0
    Content-Length: 0

  ]]></send>
  <recv response="200"/>
</scenario>
